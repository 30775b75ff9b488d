"""No call changes a later call's result, and threads that share a model get what one thread gets."""

import copy
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from zoo import TEST, model_of

import fstlm
from fstlm.lm.asking import Asker

LINES = [*TEST, " ".join(TEST * 5)]  # The last outgrows the arrays that a model starts with.
LEXICON = ["cat K AE T", "cab K AE B", "bat B AE T", "tab T AE B", "act AE K T"]


def reopened(model, folder):
    """The same model with nothing cached."""
    fstlm.save(model, folder / "model.fstlm")
    return fstlm.load(folder / "model.fstlm")


def at_once(function, items):
    """`map`, with a thread for each item. They start together, and take very short turns."""
    all_are_ready = threading.Barrier(len(items))

    def run(item):
        all_are_ready.wait(timeout=60)
        return function(item)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(len(items)) as pool:
            return list(pool.map(run, items))
    finally:
        sys.setswitchinterval(interval)


def answers(model, line):
    context = model.start()
    probabilities = []
    for word in line.split():
        probabilities.append(context.probability(word))
        context = context.after(word)
    found = [probabilities, context.next_words(), model.score_sentence(line), model.word_scores(line)]
    if isinstance(model, fstlm.Tagger):
        found.append(list(model.tag([line], confidences=True)))
    return found


@pytest.mark.parametrize("kind", ["ngram", "slotted-bimultigram", "varigram", "mixture"])
def test_threads_get_what_a_model_that_is_asked_once_gives(kind, tmp_path):
    expected = [answers(reopened(model_of(kind), tmp_path), line) for line in LINES]
    shared = reopened(model_of(kind), tmp_path)
    assert at_once(lambda line: answers(shared, line), LINES) == expected


def test_threads_get_the_pronunciations_that_one_gets(tmp_path):
    trained = fstlm.train_g2p(LEXICON)
    words = ["cat", "tact", "bab", "abba", "cab", "at"]
    shared = reopened(trained, tmp_path)
    assert at_once(lambda word: shared.pronounce([word], 2)[0], words) == trained.pronounce(words, 2)


def test_first_calls_that_overlap_give_contexts_of_one_model(monkeypatch, tmp_path):
    model = reopened(model_of("ngram"), tmp_path)
    overlapping = []

    def init_with_another_call_in_between(*arguments):
        monkeypatch.undo()
        overlapping.append(model.start())
        Asker.__init__(*arguments)

    monkeypatch.setattr(Asker, "__init__", init_with_another_call_in_between)
    context = model.start()
    assert overlapping == [context]
    assert len(fstlm.Contexts([context, *overlapping])) == 2


@pytest.mark.parametrize("train", [lambda: fstlm.train_multigram(TEST), lambda: fstlm.train_g2p(LEXICON)])
def test_editing_the_result_of_info_leaves_the_model_alone(train):
    model = train()
    expected = copy.deepcopy(model.info())
    training = model.info()["training"]
    for value in training.values():
        if isinstance(value, list):
            value.append(0)
    training["classes"] = 3
    assert model.info() == expected
