"""The one counter, and the ways to feed it: texts, lattices and acceptors."""
