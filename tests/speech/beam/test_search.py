"""With an unlimited beam, the search against the enumeration of alignments and against OpenFst."""

import itertools
import math
import re

import numpy as np
import pytest
import pywrapfst
from hypothesis import given, settings
from oracles import fst_score, seeds
from simulated import stated
from zoo import MACHINES, RECIPES, model_of

import fstlm
from fstlm.speech.beam import search

LN10, EXACT = math.log(10), {"beam": 1e6, "model_weight": 0.7, "word_penalty": -1.5}
PHONES = ["<blk>", "|", "A", "B"]
# Homophones, a prefix, a doubled phone, two variants, and a slot's member of two words.
LEXICON = {"to": ["A"], "from": ["A"], "boston": ["A B", "B B"], "new": ["B"], "york": ["B A"], "fly": ["A A"]}


def noise(seed, frames, tokens):
    logits = 3 * np.random.default_rng(seed).standard_normal((frames, tokens))
    return logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)


def alignments(posteriors, names):
    """{tokens: the log probability of their best alignment}"""
    best = {}
    for path in itertools.product(range(len(names)), repeat=len(posteriors)):
        tokens = tuple(names[column] for column, _ in itertools.groupby(path) if column)
        best[tokens] = max(best.get(tokens, -math.inf), posteriors[np.arange(len(path)), path].sum())
    return best


def sentences(tokens, bounded):
    """Every way to read tokens as words of the lexicon."""
    if not tokens:
        yield ()
    elif tokens[0] == "|":
        yield from sentences(tokens[1:], bounded)
    for word, variants in LEXICON.items():
        for phones in (tuple(variant.split()) for variant in variants):
            rest = tokens[len(phones) :]
            if tokens[: len(phones)] == phones and not (bounded and rest and rest[0] != "|"):
                yield from ((word, *others) for others in sentences(rest, bounded))


def acoustic_scores(posteriors, names, readings):
    best = {}
    for tokens, score in alignments(posteriors, names).items():
        for words in readings(tokens):
            best[words] = max(best.get(words, -math.inf), score)
    return best


def totals(acoustic, log10_probabilities):
    pairs = zip(acoustic.items(), log10_probabilities, strict=True)
    return {words: score + 0.7 * LN10 * model + 1.5 * len(words) for (words, score), model in pairs}


def check(found, expected, count=5):
    ranked = sorted((score for score in expected.values() if score > -math.inf), reverse=True)
    assert found.score == pytest.approx(ranked[0], abs=1e-4) == expected[found.words]
    assert [each.score for each in found.alternatives] == pytest.approx(ranked[:count], abs=1e-3)
    assert [each.score for each in found.alternatives] == pytest.approx(
        [expected[each.words] for each in found.alternatives], abs=1e-3
    )


@pytest.mark.parametrize("kind", RECIPES)
@pytest.mark.parametrize("names", [PHONES, ["<blk>", "A", "B"]], ids=["with |", "without"])
@settings(max_examples=3)
@given(seeds)
def test_every_kind_finds_the_best_sentences_of_all_alignments(kind, names, seed):
    model, posteriors = model_of(kind), noise(seed, 5, len(names))
    acoustic = acoustic_scores(posteriors, names, lambda tokens: sentences(tokens, "|" in names))
    if "slotted" in kind:  # Outside its member, a word that only a slot knows would be <unk>.
        acoustic = {
            words: s
            for words, s in acoustic.items()
            if not {"new", "york"} & set(" ".join(words).replace("new york", "").split())
        }
    if model.is_normalised:
        scores = model.score(list(acoustic))
    else:
        machine = model.to_fst()
        scores = [fst_score(machine, words) for words in acoustic]
    found = fstlm.Decoder(model, names, LEXICON, **EXACT).decode(posteriors, n_best=5)
    check(found, totals(acoustic, scores))
    assert [each.acoustic_score for each in found.alternatives] == pytest.approx(
        [acoustic[each.words] for each in found.alternatives], abs=1e-3
    )


def compiled(arcs, finals):
    compiler = pywrapfst.Compiler()
    compiler.write("".join(" ".join(map(str, row)) + "\n" for row in [*arcs, *([state] for state in finals)]))
    return compiler.compile().arcsort()


@pytest.mark.parametrize("kind", [*MACHINES, "mixture"])
def test_every_kind_finds_openfsts_shortest_path(kind):
    """Posteriors ∘ CTC ∘ lexicon gives the sentences. Each is summed over the model's paths; then the best wins."""
    model, posteriors, words = model_of(kind), noise(1, 7, 4), ["<eps>", *LEXICON]
    frames = compiled([(t, t + 1, k + 1, k + 1, -posteriors[t, k]) for t in range(7) for k in range(4)], [7])
    ctc = compiled([(a, b, b + 1, (b + 1) * (b not in (0, a))) for a in range(4) for b in range(4)], range(4))
    arcs, states = [(0, 0, 2, 0), (1, 0, 2, 0)], itertools.count(2)
    for word, variants in LEXICON.items():
        for phones in map(str.split, variants):
            path = [0, *(next(states) for _ in phones[1:]), 1]
            arcs += [
                (path[n], path[n + 1], PHONES.index(p) + 1, words.index(word) * (n == 0)) for n, p in enumerate(phones)
            ]
    heard = pywrapfst.compose(pywrapfst.compose(frames, ctc), compiled(arcs, [0, 1])).project("output").rmepsilon()
    symbols = pywrapfst.SymbolTable()
    for word in words:
        symbols.add_symbol(word)
    heard = pywrapfst.determinize(heard, delta=1e-6).set_input_symbols(symbols).set_output_symbols(symbols)
    heard = pywrapfst.arcmap(heard, map_type="to_log")
    if model.is_one_machine:
        machine = model.to_fst()
        scored = pywrapfst.compose(heard.relabel_tables(new_osymbols=machine.input_symbols()), machine)
    else:
        scored = model.compose(heard)
    summed = pywrapfst.determinize(scored.project("input").rmepsilon(), delta=1e-6)
    best = pywrapfst.shortestpath(pywrapfst.arcmap(summed, map_type="to_std")).topsort()
    said = tuple(words[arc.ilabel] for state in best.states() for arc in best.arcs(state) if arc.ilabel)
    found = fstlm.Decoder(model, PHONES, LEXICON, beam=1e6, model_weight=1, word_penalty=0).decode(posteriors)
    assert found.words == said
    assert -found.score == pytest.approx(float(pywrapfst.shortestdistance(best, reverse=True)[0]), abs=1e-3)


TEXT = ["ab a", "ba ab", "a b a", "abb a", "b"]
PIECES = {
    "characters": (["<pad>", "|", "A", "B"], lambda tokens: "".join(tokens).replace("|", " ").lower()),
    "sentencepiece": (["<blk>", "▁a", "▁", "b", "ab", "▁b▁a"], lambda tokens: "".join(tokens).replace("▁", " ")),
    "wordpiece": (
        ["[PAD]", "a", "b", "##b", "##a"],
        lambda tokens: " ".join(tokens).replace(" ##", "").replace("##", ""),
    ),
}


def spelled(posteriors, form):
    names, join = PIECES[form]
    return acoustic_scores(posteriors, names, lambda tokens: [tuple(join(tokens).split())])


@pytest.mark.parametrize("form", PIECES)
@settings(max_examples=6)
@given(seeds)
def test_any_pieces_spell_a_word_and_an_unknown_one_costs_unk_times_its_letters(form, seed):
    model, posteriors = fstlm.train_bimultigram(TEXT), noise(seed, 5, len(PIECES[form][0]))
    letters = fstlm.train_ngram(list(map(" ".join, model.vocabulary.words[4:])), fstlm.NgramOptions(order=5))
    acoustic = spelled(posteriors, form)
    for words in acoustic:
        for word in (word for word in words if word not in model.vocabulary):
            acoustic[words] += 0.7 * LN10 * letters.score_sentence(" ".join(word)) + 4
    found = fstlm.Decoder(model, PIECES[form][0], unknown_penalty=-4, **EXACT).decode(posteriors, n_best=1)
    check(found, totals(acoustic, model.score(list(acoustic))), 1)


@pytest.mark.parametrize("form", PIECES)
@settings(max_examples=6)
@given(seeds)
def test_a_model_of_characters_scores_the_spelled_text(form, seed):
    model = fstlm.train_multigram(TEXT, fstlm.MultigramOptions(unit="char", min_count=2))
    acoustic = spelled(posteriors := noise(seed, 5, len(PIECES[form][0])), form)
    found = fstlm.Decoder(model, PIECES[form][0], **EXACT).decode(posteriors, n_best=1)
    check(found, totals(acoustic, model.score(list(map(" ".join, acoustic)))), 1)


@pytest.mark.parametrize("form", PIECES)
@settings(max_examples=6)
@given(seeds)
def test_with_no_model_the_best_spellings_gain_their_hotwords_boosts(form, seed):
    hotwords = {"ab": 2, "b a": 1, "a": -1, "ba": 0.5}
    scores = spelled(posteriors := noise(seed, 5, len(PIECES[form][0])), form)
    for words, (phrase, weight) in itertools.product(scores, hotwords.items()):
        line = f" {' '.join(words)} "
        times = len(re.findall(f"(?= {phrase} )", line))
        if weight > 0 and " " not in phrase:
            times -= len(re.findall(f"(?= {phrase} {phrase} )", line))
        scores[words] += times * 1.5 * weight * len(phrase.split())
    names = [name if name == "[PAD]" else name.lower() for name in PIECES[form][0]]
    check(fstlm.Decoder(None, names, boost=1.5, beam=1e6).decode(posteriors, hotwords=hotwords, n_best=5), scores)


@given(seeds)
def test_each_occurrence_of_a_hotword_or_phrase_gains_its_boost(seed):
    model, posteriors = model_of("ngram"), noise(seed, 5, 3)
    hotwords = {"to to new": 2, "to new": 0.5, "fly": 1, "new to from": 3}
    acoustic = acoustic_scores(posteriors, ["<blk>", "A", "B"], lambda tokens: sentences(tokens, False))
    for words, (phrase, weight) in itertools.product(acoustic, hotwords.items()):
        times = len(re.findall(f"(?= {phrase} )", f" {' '.join(words)} "))
        acoustic[words] += times * 1.5 * weight * len(phrase.split())
    found = fstlm.Decoder(model, ["<blk>", "A", "B"], LEXICON, boost=1.5, **EXACT).decode(
        posteriors, hotwords=hotwords, n_best=5
    )
    check(found, totals(acoustic, model.score(list(acoustic))))


def test_the_alternatives_reach_as_far_as_half_the_beam():
    names = ["<blk>", "|", *"abcde"]
    frames = stated(names, {"a": 0, "b": 1, "c": 2.5, "d": 5.5, "e": 6.5}, "|", "a")
    found = fstlm.Decoder(None, names, beam=12).decode(frames, n_best=10)
    lags = {each.words[0]: found.score - each.score for each in found.alternatives}
    assert lags == pytest.approx({"a": 0, "b": 1, "c": 2.5, "d": 5.5}, abs=1e-4)


@pytest.mark.parametrize("kind", ["ngram", "mixture"])
@settings(max_examples=5)
@given(seeds)
def test_neither_chunks_nor_scant_room_change_a_result(monkeypatch, kind, seed):
    names = ["<pad>", "|", *"tofrmbsn1."]
    options = {"adaptive": seed % 2 == 0, "unknown_penalty": -6}
    posteriors, request = noise(seed, 160, len(names)), {"n_best": 3, "hotwords": ["form", "to rob"]}
    whole = fstlm.Decoder(model_of(kind), names, **options).decode(posteriors, **request)
    with monkeypatch.context() as patch:
        for name in ("_CANDIDATES", "_TRACES", "_LETTERS", "_STATES", "_CACHED_STEPS"):
            patch.setattr(search, name, 8)
        stream = fstlm.Decoder(model_of(kind), names, **options).stream(**request)
        for chunk in np.split(posteriors, np.sort(np.random.default_rng(seed).integers(161, size=9))):
            stream.feed(chunk)
            stream.partial()
        assert stream.finish() == whole and len(whole.words) > 2
