"""How much each of a pronouncer's x-grams is trusted: the weights of a log-linear model, tuned on held-out entries."""

from __future__ import annotations

import numpy as np

from fstlm.estimate.tuning import ascend
from fstlm.models.g2p.candidates import Candidates, row_numbers
from fstlm.models.g2p.entries import numbered
from fstlm.models.g2p.pronouncer import Pronouncer
from fstlm.runtime.arrays import Bools, Floats, Ints, ratio, sum_by
from fstlm.runtime.parallel.mapping import thread_map
from fstlm.runtime.settings import using
from fstlm.text.batch import Batch

_EVIDENCE = 0.05  # A held-out word counts this much against the prior, so a few hundred move the weights little.


def tuned_weights(model: Pronouncer, words: list[str], phones: Batch) -> tuple[float, ...]:
    """The weights that make the entries' phones likeliest, among the words that have a right candidate."""
    distinct = list(dict.fromkeys(words))
    candidates = _candidates(model, distinct)
    is_right = _is_listed(candidates, numbered(words), phones)

    def gradient(weights: Floats) -> Floats:
        """Of Σ ln p(a right cut | word): each x-gram's expected cost over all cuts, less that over the right ones."""
        share = candidates.shares(weights)
        right_share = np.where(is_right, share, 0)
        right_total = sum_by(candidates.word, right_share, len(distinct))[candidates.word]
        among_all = np.where(right_total > 0, share, 0)
        among_right = ratio(right_share, right_total)
        return _EVIDENCE * np.einsum("c,cg->g", among_all - among_right, candidates.costs)

    return tuple(ascend(np.array(model.weights), gradient).tolist())


def _candidates(model: Pronouncer, words: list[str]) -> Candidates:
    tasks = model.tasks(words)
    with using(engine="compiled"):  # so that the model does not depend on the engine
        parts = list(thread_map(model.candidates, tasks))
    first_words = np.cumsum([0, *(task.size for task in tasks)])[:-1]
    return Candidates(
        word=np.concatenate([first + part.word for first, part in zip(first_words, parts, strict=True)]),
        phones=Batch.join(part.phones for part in parts),
        costs=np.concatenate([part.costs for part in parts]),
    )


def _is_listed(candidates: Candidates, word: Ints, phones: Batch) -> Bools:
    """Whether each candidate has the word and the phones of some entry."""
    number = row_numbers(np.append(candidates.word, word), Batch.join([candidates.phones, phones]))
    of_candidates, of_entries = np.split(number, [len(candidates.word)])
    return np.isin(of_candidates, of_entries)
