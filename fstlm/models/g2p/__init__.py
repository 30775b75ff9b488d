"""Pronouncing: a joint multigram of letters and phones, from its lexicon to its guesses."""
