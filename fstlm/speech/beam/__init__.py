"""CTC beam search: posteriors ∘ spellings ∘ model, composed on the fly.

decoder, recognition   what users call, and what they get
planning, network      what a search reads, made from `spellings`, `hotwords` and the model
search, workspace      one utterance's search, and the arrays that it writes
frames                 how hypotheses read a frame: CTC's rule
words                  how a hypothesis reads a letter and ends a word: the trie and the model
pruning                which hypotheses go on
traces                 what they have written
"""
