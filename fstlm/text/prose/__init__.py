"""From written prose to words as they are said."""
