"""Trained models: what every one offers, and the kinds that there are.

`Model` is built up by four classes, each on the one before and each for another reader:

    contract.py        what a kind of model must supply
    defaults.py        what follows from that, for the other packages; a kind overrides where it differs
    blockwise.py       the same for blocks of text, for the commands
    model.py           what users call

The kinds:

    cascade_base.py    what the next three share: one lexicon and one grammar
    cascade_model.py   n-grams, x-grams, multigrams and class models
    slotted.py         one of those behind slots
    tagger.py          a varigram, which also tags
    hierarchy.py       multigrams that stand on each other
    mixture.py         models interpolated word by word

What is done with a model:

    asking.py          one word or one line at a time, quickly
    context.py         next-word probabilities step by step
    fsts.py            as an FST for Pynini, or composed with one
    union.py           a mixture of n-gram models as one
    midway.py          from the middle of a sentence
    comparison.py      beside others on one text
    unknown_words.py   the warning about a text that it hardly knows
    results/           the types of its answers
"""
