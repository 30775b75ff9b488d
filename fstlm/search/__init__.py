"""The one search, sentence ∘ lexicon ∘ grammar, on two engines."""
