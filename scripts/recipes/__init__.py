"""Experiments that run on the real corpora and print Markdown tables."""
