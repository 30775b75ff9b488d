import itertools
import math
import random
import unicodedata
from collections import Counter

import numpy as np
import pynini
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fstlm
from fstlm.estimate.em import Schedule
from fstlm.models.g2p.alignment import align
from fstlm.models.g2p.entries import read_entries
from fstlm.models.g2p.pairs import vowels
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import EOS, FIRST_WORD

SOUNDS = {"ce": "S EH", "ci": "S IY", "sh": "SH", "x": "K S", "c": "K", "a": "AA", "e": "EH", "i": "IY", "o": "OW"}


def said(word):
    """The rules of an invented language."""
    phones = []
    while word:
        letters = word[:2] if word[:2] in SOUNDS else word[0]
        phones += SOUNDS.get(letters, letters.upper()).split()
        word = word[len(letters) :]
    return tuple(phones)


def invented(count, seed=0):
    syllables = [onset + vowel for onset in ("b", "c", "m", "s", "sh", "t", "x", "w") for vowel in "aeio"]
    draw = random.Random(seed)
    return list(dict.fromkeys("".join(draw.choices(syllables, k=draw.randint(2, 4))) for _ in range(count)))


def lines(words):
    return [f"{word}\t{' '.join(said(word))}" for word in words]


WORDS = invented(1600)
BMW = "B IY EH M D AH B AH L Y UW"
TINY = ["ab A B", "ba B AH", "abb A B", "bab B A P", "ax AH K S", "xa Z A", "aab A B", "b B"]


@pytest.fixture(scope="module")
def model():
    return fstlm.train_g2p([*lines(WORDS[100:]), f"bmw\t{BMW}"])


def best(model, words):
    return [found[0].phones for found in model.pronounce(words)]


def test_new_words_follow_the_rules_and_a_spelled_out_entry_is_learned(model):
    assert best(model, WORDS[:100]) == list(map(said, WORDS[:100]))
    assert best(model, ["bmw"]) == [tuple(BMW.split())]


def test_a_word_that_cannot_be_read_has_no_pronunciation_and_the_rest_go_on(model):
    found = model.pronounce(iter(["", "CIXA", "ciqa", "ba" * 101, "\ud800", "mo"]))
    assert [[each.phones for each in one] for one in found] == [[], [said("cixa")], [], [], [], [said("mo")]]
    assert model.pronounce([]) == []
    assert model.pronounce(["q"]) == [[]]
    for words in ("cixa", [b"cixa"], None):
        with pytest.raises(fstlm.FstlmError, match="must be a"):
            model.pronounce(words)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.text("abcehixq", max_size=6), max_size=5), st.integers(1, 5))
def test_pronunciations_are_distinct_ranked_and_independent_of_the_other_words(model, words, n):
    for word, found in zip(words, model.pronounce(words, n), strict=True):
        shares = [each.probability for each in found]
        assert len({each.phones for each in found}) == len(found) <= n
        assert shares == sorted(shares, reverse=True)
        assert sum(shares) < 1 + 1e-9
        assert found[:1] == model.pronounce([word])[0]


def cost_in(grammar, labels):
    state, total = grammar.start, 0.0
    for label in [*labels, EOS]:
        total -= math.log(grammar.distribution(state)[label])
        state = grammar.step(np.array([state]), np.array([label]))[1][0]
    return total


def enumerated(model, word):
    """The mass of each row of phones, over every choice of a pair for each letter."""
    mass, chunks, letter = Counter(), model.phones.lists(), model.vocabulary.spell(model.cascade.lexicon.node)
    for pairs in itertools.product(*([p for p, own in enumerate(letter) if own == one] for one in word)):
        costs = [cost_in(model.cascade.grammar, pairs)]
        for _, (tokens, backwards), grammar in model.views:
            seen = [token for pair in pairs for token in tokens.lists()[pair]]
            costs.append(cost_in(grammar, seen[::-1] if backwards else seen))
        phones = tuple(model.phone_names.words[phone] for pair in pairs for phone in chunks[pair])
        mass[phones] += math.exp(-np.dot(costs, model.weights))
    del mass[()]
    return mass


@pytest.mark.parametrize("views", [False, True])
def test_probabilities_are_those_of_enumeration(engine, views):
    tiny = fstlm.train_g2p(TINY, fstlm.G2pOptions(views=views))
    for word in ("b", "xab", "abba"):
        mass = enumerated(tiny, word)
        expected = {phones: share / mass.total() for phones, share in mass.items()}
        assert dict(tiny.pronounce([word], 200)[0]) == pytest.approx(expected, rel=1e-4)


def test_an_iteration_of_em_is_that_of_enumeration(engine):
    entries = [((1, 2, 2), (1, 2)), ((2, 1), (2, 3)), ((1, 3, 2), (1, 4, 5, 2))]

    def cuts(letters, phones):
        for sizes in itertools.product(range(3), repeat=len(letters)):
            if sum(sizes) == len(phones):
                ends = itertools.accumulate(sizes)
                yield [(one, phones[end - size : end]) for one, size, end in zip(letters, sizes, ends, strict=True)]

    start = {pair: 0.1 ** abs(len(pair[1]) - 1) for entry in entries for cut in cuts(*entry) for pair in cut}
    counts = Counter()
    for entry in entries:
        masses = [math.prod(map(start.get, cut)) for cut in cuts(*entry)]
        for cut, mass in zip(cuts(*entry), masses, strict=True):
            for pair in cut:
                counts[pair] += mass / sum(masses)
    likelihoods = [sum(math.prod(counts[p] / counts.total() for p in cut) for cut in cuts(*e)) for e in entries]
    costs = align(*map(Batch.of, zip(*entries, strict=True)), 2, Schedule(5)).costs
    assert costs[1] == pytest.approx(-np.log(likelihoods).sum(), rel=1e-5)
    assert costs == sorted(costs, reverse=True)


@pytest.mark.parametrize("backoff", ["expand", "split"])
def test_the_fst_gives_the_joint_probabilities_in_pynini_alone(backoff):
    tiny = fstlm.train_g2p([*TINY, "xb EH K S B IY"], fstlm.G2pOptions(views=False))
    fst, mass = tiny.to_fst(arc_type="standard", backoff=backoff), Counter()
    word = pynini.accep(" ".join(tiny.letters("Xba")), token_type=fst.input_symbols())
    for _, phones, weight in (word @ fst).paths(output_token_type=fst.output_symbols()).items():
        mass[tuple(phones.split())] += math.exp(-float(weight))
    del mass[()]
    assert dict(mass) == pytest.approx(dict(enumerated(tiny, "xba")), rel=1e-3)


def test_the_file_does_not_depend_on_the_threads_and_answers_as_the_model_did(model, tmp_path):
    with fstlm.using(threads=1):
        fstlm.save(fstlm.train_g2p([*lines(WORDS[100:]), f"bmw\t{BMW}"]), tmp_path / "one")
    fstlm.save(model, tmp_path / "all")
    assert (tmp_path / "one").read_bytes() == (tmp_path / "all").read_bytes()
    assert fstlm.load(tmp_path / "all").pronounce(WORDS[:20], 3) == model.pronounce(WORDS[:20], 3)


def test_both_engines_learn_the_same_model(tmp_path):
    for name in ("compiled", "openfst"):
        with fstlm.using(engine=name):
            fstlm.save(fstlm.train_g2p(lines(WORDS[:30])), tmp_path / name)
    assert (tmp_path / "compiled").read_bytes() == (tmp_path / "openfst").read_bytes()


@pytest.mark.parametrize("order", [3, 5])
def test_the_grammar_of_pairs_has_the_order_that_is_asked_for(order):
    lexicon = ["abcdef A B C D E F", "fedcba F E D C B A"]
    model = fstlm.train_g2p(lexicon, fstlm.G2pOptions(order=order, min_count=1))
    assert model.info()["grammars"]["pairs"]["order"] == order


def test_a_hangul_syllable_that_was_never_seen_is_read_by_its_jamo():
    korean = fstlm.train_g2p(["가 k a", "나 n a", "고 k o", "간 k a n", "난 n a n", "곤 k o n", "노 n o"])
    assert best(korean, ["논", unicodedata.normalize("NFD", "논")]) == [("n", "o", "n")] * 2


def test_letters_with_many_phones_each_are_learned():
    sounds = {"中": "ʈʂ ʊ ŋ 1", "国": "k w o 2", "人": "ʐ ə n 2", "大": "t a 4", "学": "ɕ ɥ e 2"}
    words = [a + b for a in sounds for b in sounds if a != b]
    chinese = fstlm.train_g2p([f"{word} {sounds[word[0]]} {sounds[word[1]]}" for word in words])
    assert best(chinese, ["中国人"]) == [tuple(" ".join(map(sounds.get, "中国人")).split())]


def test_case_can_be_kept_and_a_letter_in_an_unseen_case_is_still_read():
    cased = fstlm.train_g2p(["ta t a", "Ta tˤ a", "at a t", "aT a tˤ"], fstlm.G2pOptions(lowercase=False))
    assert best(cased, ["ta", "TA"]) == [("t", "a"), ("tˤ", "a")]


def test_vowels_are_found_with_no_knowledge_of_the_phones():
    names = sorted({phone for word in WORDS for phone in said(word)})
    is_vowel = vowels(Batch.of([[names.index(phone) for phone in said(word)] for word in WORDS]))
    assert set(itertools.compress(names, is_vowel)) == {"AA", "EH", "IY", "OW"}


def test_a_dev_lexicon_adds_no_letters_and_must_have_new_words():
    tuned = fstlm.train_g2p(lines(WORDS[:200]), dev=[*lines(WORDS[200:260]), "qa K AA"])
    assert "q" not in tuned.vocabulary.words[FIRST_WORD:]
    assert best(tuned, WORDS[300:310]) == list(map(said, WORDS[300:310]))
    with pytest.raises(fstlm.FstlmError, match="are words of the training lexicon"):
        fstlm.train_g2p(TINY, dev=TINY[:2])


def test_the_held_out_entries_are_put_back():
    lexicon = [f"a{chr(0x4E00 + number)} AA T" for number in range(1200)]
    assert len(read_entries(lexicon, None, lowercase=True).held_out) >= 100
    model = fstlm.train_g2p(lexicon, fstlm.G2pOptions(iterations=1, min_count=1))
    alike = model.candidates(Batch.join(model.tasks([line.split()[0] for line in lexicon])))
    assert alike.costs.shape == (len(lexicon), 6)
    # The entries differ only in a letter's name. So each x-gram, if it has seen them all, gives all one cost.
    assert np.ptp(alike.costs, axis=0) == pytest.approx(np.zeros(6), abs=1e-4)


def test_three_thousand_english_words_teach_half_of_the_others(corpora):
    small = fstlm.train_g2p((corpora / "cmudict/train.txt").read_text().splitlines()[37::38])
    entries = [line.split("\t") for line in (corpora / "cmudict/dev.txt").read_text().splitlines()[::4]]
    found = small.pronounce(word for word, _ in entries)
    assert np.mean([" ".join(one[0].phones) == phones for one, (_, phones) in zip(found, entries, strict=True)]) > 0.44
