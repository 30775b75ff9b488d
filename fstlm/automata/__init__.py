"""Transducers as arrays: tries, lexicons, back-off automata, and the bridge to OpenFst."""
