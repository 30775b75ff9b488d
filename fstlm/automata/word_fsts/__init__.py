"""FSTs over words, as users give them and get them."""
