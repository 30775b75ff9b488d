"""CTC beam search: posteriors ∘ spellings ∘ model, composed on the fly.

What users call, and what they get:
  decoder, stream, options, tuning, recognition, alternatives, tally

What a search reads, which is built in Python:
  fitting       settles an utterance's tokens, and keeps a planner for them
  planning      builds the `network` from the model, the trie of `spellings`, and these:
  units, marks  whether the model reads words, characters or pieces; which digits and punctuation it can judge
  boosting      the boosts, for the automaton in `hotwords`
  prices        the weights, for each level of the acoustic model's doubt

The search itself, in kernels, which `search` calls with a `workspace`:
  frames        how hypotheses read a frame: CTC's rule
  appraisal     which prices hold in that frame
  letters       how a hypothesis reads a token's letters
  words         how it ends a word
  fading        how it sets the model aside
  charges       how its cost changes
  pruning       which hypotheses go on
  traces        what they have written
"""
