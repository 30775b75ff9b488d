"""A recogniser's alternatives: HTK lattices, Kaldi lattices and n-best lists."""
