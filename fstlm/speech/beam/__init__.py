"""CTC beam search: posteriors ∘ spellings ∘ model, composed on the fly."""
