"""An acoustic model's side: its tokens and posteriors, and how its tokens spell words."""
