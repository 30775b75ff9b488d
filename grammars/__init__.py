"""Grammars over words: the built-in ones, and the readers of templates. Their FSTs need Pynini."""
