"""Fusion: spellings ∘ model, with its weights pushed, as an automaton over the tokens of any step-by-step recogniser.

A token is read by the beam search's own kernels, as a frame in which nothing else can be said. That takes a fraction
of a microsecond, and so too long to do for every next token. So most tokens are quoted an estimate, and a state
remembers how much has been paid on the way to it. Each quote starts from the exact cost so far, less what is paid. So
an estimate's error is made good a step later, and the quotes along a sentence and its end add up to its exact cost.

  fusion      what users call
  options     its weights
  charges     what it charges with no weights given
  roles       which tokens write, and what is left to the recogniser
  loops       the toll on saying a thing over and over
  scorer      one model's part, which calls these kernels:
  states      a state's layout, and its way into a workspace and out
  guide       what they know of the tokens
  quoting     the scores of next tokens
  following   those of the tokens that go on with a known word or a hotword
  stepping    the step by one token
"""
