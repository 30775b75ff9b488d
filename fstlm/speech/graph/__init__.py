"""A static CTC decoding graph: building it, keeping it, and running Kaldi's decoder on it."""
