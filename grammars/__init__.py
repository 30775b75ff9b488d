"""Pynini grammars over words."""
