"""Corpora and vocabularies: from files as people save them to arrays of word labels."""
