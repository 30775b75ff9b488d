"""A pronouncer in a model file. See docs/formats.md."""

from __future__ import annotations

import math

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.soundness import require
from fstlm.automata.stored.parts import Header, Reader, Writer
from fstlm.models.g2p.pronouncer import Pronouncer
from fstlm.models.g2p.views import Rewriting, View
from fstlm.text.sentences import Tokenization
from fstlm.text.vocabulary import FIRST_WORD, Vocabulary


def store_pronouncer(model: Pronouncer, folder: Writer) -> Header:
    """What it has beside its letters and its cascade."""
    folder.vocabulary("phones", model.phone_names)
    folder.rows("pairs", model.phones)
    for number, view in enumerate(model.views, 1):
        folder.rows(f"view{number}/pairs", view.rewriting.tokens)
        folder.grammar(f"view{number}/grammar", view.grammar)
    views = [{"name": view.name, "backwards": view.rewriting.backwards} for view in model.views]
    return {"views": views, "weights": model.weights}


def restore_pronouncer(
    header: Header, folder: Reader, common: tuple[str, Vocabulary, Tokenization, Header], cascade: Cascade
) -> Pronouncer:
    _, vocabulary, _, _ = common
    letters = vocabulary.words[FIRST_WORD:]
    lexicon = cascade.lexicon
    names = folder.vocabulary("phones")
    require({*map(len, letters)} == {1} and letters == sorted(letters), "the letters are out of order")
    is_pairs = lexicon.trie.order == 1 and np.array_equal(lexicon.unit, np.arange(cascade.grammar.labels))
    require(is_pairs and cascade.partner is None, "the lexicon does not write pairs")
    views = []
    for number, view in enumerate(header["views"], 1):
        grammar = folder.grammar(f"view{number}/grammar")
        tokens = folder.rows(f"view{number}/pairs", len(lexicon), grammar.labels)
        views.append(View(str(view["name"]), Rewriting(tokens, bool(view["backwards"])), grammar))
    weights = tuple(map(float, header["weights"]))
    fits = len(weights) == len({"pairs", *(view.name for view in views)}) == len(views) + 1
    require(fits and all(map(math.isfinite, weights)), "the weights do not fit the views")
    return Pronouncer(*common, cascade, names, folder.rows("pairs", len(lexicon), len(names)), tuple(views), weights)
