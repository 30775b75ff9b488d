"""Pronouncing: a joint multigram of letters and phones, from its lexicon to its guesses.

A *pair* is one letter with its *chunk*, a run of phones that may be empty. A *cut* of a word is a row of pairs, such as
`b:B o:AA x:K_S`. A *view* is an x-gram over some aspect of a cut, such as its vowels.

Training, which `recipe.py` shows on a page:

    pronounced.py        a lexicon file as words and phones
    entries.py           the entries to train on, and those held out to tune on
    grids.py             every cut of every entry, as lattices
    alignment.py         EM over those lattices, and each entry's best cut
    pairs.py             the pairs that those cuts use, and which are vowels
    view_training.py     what each view sees, and its x-gram
    weights.py           how much each view is trusted

Use:

    pronouncer.py        the model
    likeliest_paths.py   the search for a word's likeliest cuts
    candidates.py        those cuts with their costs, and the sum over the cuts that give the same phones
    views.py             a view's cost for a cut
    fst.py               the model for Pynini
    accuracy.py          error rates against a lexicon
"""
