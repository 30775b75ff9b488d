import math
import pickle
import string
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import fst_score
from zoo import RECIPES, TRAIN, model_of

import fstlm

LETTERS = [*string.ascii_lowercase, "'"]
PIECES = ["▁to", "▁To", "▁show", "▁sh", "ow", "▁me", "▁bos", "ton", "▁Bos", "on", "▁new", "▁york", "▁tor", "to"]
TOKENS = ["<unk>", "<s>", "</s>", "▁", *LETTERS, *string.ascii_uppercase, *PIECES, ".", ",", "7", "<0xC3>", "<0xA9>"]
END = TOKENS.index("</s>")
PLAIN = {"model_weight": 1.0, "word_penalty": 0.0}
LN_10 = math.log(10)


def spellings(text, tokens=TOKENS):
    """Every way to write a text, with ▁ for its spaces."""
    if not text:
        yield []
    for number, token in enumerate(tokens):
        if text.startswith(token):
            yield from ([number, *rest] for rest in spellings(text[len(token) :], tokens))


def spelled(sentence):
    return min(spellings("▁" + sentence.replace(" ", "▁")), key=len)


def after(fusion, tokens):
    states, total = fusion.start(1), 0.0
    for token in tokens:
        total += float(fusion.scores(states)[0, token])
        states = fusion.advance(states, [token])
    return states, total


def total_of(fusion, tokens):
    states, total = after(fusion, tokens)
    return total + float(fusion.end(states)[0])


@pytest.mark.parametrize("kind", [kind for kind in RECIPES if "hierarchical" not in kind])
def test_along_every_spelling_the_scores_add_up_to_the_models_own(kind):
    model = model_of(kind)
    fusion = fstlm.Fusion(model, TOKENS, **PLAIN)
    ways = list(spellings("▁show▁me▁boston"))
    assert len(ways) == 5 * 2 * 8  # of its three words
    expected = model.score_sentence("show me boston") * LN_10
    assert [after(fusion, [*tokens, END])[1] for tokens in ways] == pytest.approx([expected] * len(ways), abs=1e-4)


def test_the_sums_are_those_of_openfsts_composition():
    pynini = pytest.importorskip("pynini")
    model = model_of("bimultigram")
    grammar = model.to_fst(backoff="expand")
    words = grammar.input_symbols()
    speller = pynini.Fst("log")
    root = speller.add_state()
    speller.set_start(root).set_final(root)
    for word in ("show", "me", "to", "boston"):
        for tokens in spellings("▁" + word):
            path = [root, *(speller.add_state() for _ in tokens[1:]), root]
            for place, token in enumerate(tokens):
                speller.add_arc(
                    path[place],
                    pynini.Arc(token, 0 if place else words.find(word), pynini.Weight.one("log"), path[place + 1]),
                )
    composed = speller.arcsort("olabel") @ grammar
    symbols = pynini.SymbolTable()
    for number in range(len(TOKENS)):
        symbols.add_symbol(str(number), number)
    composed.set_input_symbols(symbols)

    fusion = fstlm.Fusion(model, TOKENS, **PLAIN)
    for tokens in list(spellings("▁to▁boston▁show▁me"))[::23]:
        assert total_of(fusion, tokens) == pytest.approx(fst_score(composed, [*map(str, tokens)]) * LN_10, abs=1e-3)


@pytest.mark.parametrize(
    ("tokens", "written"),
    [
        (["<pad>", "|", *LETTERS], "t o | b o s t o n"),
        (["<|endoftext|>", "Ġto", "to", "Ġbos", "ton", "Ġ", *LETTERS], "to Ġbos t o n"),
        (["[SEP]", "to", "bos", "##ton", "##t", "##on", "##o", "##n"], "to bos ##t ##on"),
        (["▁to", "▁bos", "ton", "\xad"], "▁to ▁bos \xad ton"),  # A soft hyphen writes no letter.
        (["to", "bos@@", "ton", "t@@", "on"], "to bos@@ ton"),
        (["to</w>", "bos", "ton</w>", "t", "on</w>"], "to</w> bos ton</w>"),
    ],
)
def test_any_kind_of_token_list_serves(tokens, written):
    fusion = fstlm.Fusion(model_of("ngram"), tokens, **PLAIN)
    assert fusion.scores(fusion.start(3)).shape == (3, len(tokens))
    expected = model_of("ngram").score_sentence("to boston") * LN_10
    assert total_of(fusion, [*map(tokens.index, written.split())]) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("tokens", "blank", "column", "width"),
    [
        (["to", "##n", "bos"], None, 1, 4),  # NeMo's vocab.txt lacks <unk>.
        (["to", "▁", "##n", "bos"], None, 1, 5),
        (["<unk>", "▁to", "n", "-"], None, 1, 4),
        (["<unk>", "▁to", "n", "-"], -1, 1, 5),
        (["<unk>", "▁to", "n", "<blk>"], -1, 1, 4),
    ],
)
def test_no_token_is_lost_or_shifted_for_want_of_posteriors(tokens, blank, column, width):
    fusion = fstlm.Fusion(None, tokens, ["to"], blank=blank)
    [scores] = fusion.scores(fusion.start())
    assert (scores.argmax(), len(scores)) == (column, width)
    assert fusion.text_of(range(width)).endswith(tokens[-1].replace("<blk>", "n"))


def test_a_hotword_keeps_its_gain_through_the_bytes_of_a_letter(caplog):
    fusion = fstlm.Fusion(None, TOKENS, ["café"])
    [scores] = fusion.scores(after(fusion, spelled("caf"))[0])
    assert scores[TOKENS.index("<0xC3>")] == pytest.approx(0, abs=1e-6)
    assert scores[TOKENS.index("x")] < -1
    assert "cannot be recognised" not in caplog.text


def test_a_pickled_fusion_scores_alike():
    fusion = fstlm.Fusion(model_of("ngram"), TOKENS, iter(["toronto"]), model_weight=0.3)
    tokens = spelled("to toronto")
    assert total_of(pickle.loads(pickle.dumps(fusion)), tokens) == total_of(fusion, tokens)


def test_a_model_of_characters_or_of_pieces_scores_each_token_at_once():
    characters = fstlm.train_ngram(TRAIN, fstlm.NgramOptions(unit="char"))
    fusion = fstlm.Fusion(characters, TOKENS, **PLAIN)
    expected = characters.score_sentence("show me", eos=False) * LN_10
    assert after(fusion, spelled("show me"))[1] == pytest.approx(expected, abs=1e-4)

    pieces = fstlm.train_ngram(["▁show ▁me ▁bos ton", "▁to ▁new ▁york"])
    fusion = fstlm.Fusion(pieces, TOKENS, **PLAIN)
    expected = pieces.score_sentence("▁to ▁bos", eos=False) * LN_10
    assert after(fusion, spelled("to bos"))[1] == pytest.approx(expected, abs=1e-4)


def test_case_and_punctuation_cost_nothing():
    fusion = fstlm.Fusion(model_of("ngram"), TOKENS, **PLAIN)
    expected = model_of("ngram").score_sentence("to boston") * LN_10
    assert total_of(fusion, spelled("To, Boston.")) == pytest.approx(expected, abs=1e-4)


@pytest.fixture(scope="module", params=["ngram", "bimultigram", None])
def pair(request):
    """A fusion, and a CTC decoder with the same weights."""
    model = request.param and model_of(request.param)
    weights = {"model_weight": 0.7, "word_penalty": -0.4, "unknown_penalty": 1.0, "boost": 2.0}
    hotwords = ["toronto", "new york", "sh on", "café"]
    decoder = fstlm.Decoder(model, [*TOKENS, "<blk>"], **weights)
    return fstlm.Fusion(model, TOKENS, hotwords, **weights), lambda frames: decoder.decode(frames, hotwords=hotwords)


@given(st.lists(st.sampled_from([*PIECES, "▁", "▁tor on to", "▁ c a f <0xC3> <0xA9>", ".", "7", "'"]), max_size=6))
def test_any_tokens_add_up_to_the_score_that_decode_gives_them(pair, pieces):
    fusion, decode = pair
    tokens = [TOKENS.index(name) for name in " ".join(pieces).split()]
    frames = np.full((2 * len(tokens) + 1, len(TOKENS) + 1), -200.0)
    frames[::2, -1] = 0
    frames[np.arange(1, len(frames), 2), tokens] = 0
    assert total_of(fusion, tokens) == pytest.approx(decode(frames).score, abs=1e-3)


def test_a_token_that_goes_on_with_a_known_word_scores_above_one_that_leaves_it():
    fusion = fstlm.Fusion(model_of("ngram"), TOKENS, **PLAIN)
    [scores] = fusion.scores(after(fusion, spelled("to bos"))[0])
    assert {TOKENS[token] for token in np.argsort(-scores)[:5]} - {"<unk>", "<s>"} <= {"t", "T", "to", "ton", "<0xC3>"}
    assert scores[TOKENS.index("ton")] == pytest.approx(0, abs=1e-5)  # "boston" has been paid for in advance.
    assert scores[TOKENS.index("ow")] < -10


def test_a_hotword_gains_as_it_is_spelled_and_gives_that_back_if_it_breaks_off():
    fusion = fstlm.Fusion(None, TOKENS, ["new york"], boost=3.0)
    states, gained = after(fusion, spelled("new"))
    [scores] = fusion.scores(states)
    assert gained > 0 and scores[TOKENS.index("▁york")] > 0
    assert scores[TOKENS.index("▁show")] == pytest.approx(-gained)
    assert total_of(fusion, spelled("to new york.")) == pytest.approx(6)
    assert total_of(fusion, spelled("new yorks")) == pytest.approx(0, abs=1e-5)


def test_slots_are_filled_anew():
    model = model_of("slotted")
    fusion = fstlm.Fusion(model, TOKENS, **PLAIN).replacing(slots={"city": ["oslo", "la paz"]})
    expected = fstlm.with_slots(model, {"city": ["oslo", "la paz"]}).score_sentence("to la paz") * LN_10
    assert total_of(fusion, spelled("to la paz")) == pytest.approx(expected, abs=1e-4)


def test_a_general_model_is_subtracted():
    own, general = model_of("bimultigram"), model_of("xgram")
    fusion = fstlm.Fusion(own, TOKENS, general=general, model_weight=0.5, general_weight=0.2, word_penalty=-1.0)
    expected = (0.5 * own.score_sentence("show me boston") - 0.2 * general.score_sentence("show me boston")) * LN_10
    assert total_of(fusion, spelled("show me boston")) == pytest.approx(expected + 3, abs=1e-4)


@pytest.mark.parametrize("sentence", ["show me the flights to boston", "show me the flights to Xqzt", "me me me me"])
def test_with_no_weights_a_word_costs_at_most_a_rare_one_and_a_sentence_at_most_middling_ones(sentence):
    model = model_of("ngram")
    costs = [-each.log10_probability * LN_10 for each in model.word_scores(sentence.lower())]
    words = len(sentence.split())
    with_model = sum(min(cost, 11) for cost in costs) - 3 * words
    faded = 6 + (6 - 3) * words
    found = total_of(fstlm.Fusion(model, TOKENS), spelled(sentence))
    assert found == pytest.approx(-0.2 * min(with_model, faded), abs=1e-4)


def test_with_no_weights_an_all_but_impossible_word_costs_as_a_rare_one(tmp_path):
    unigrams = "-99 <s>\n-0.5 </s>\n-0.5 to\n-9 me\n-9 <unk>\n"
    (tmp_path / "m.arpa").write_text(f"\\data\\\nngram 1=5\n\n\\1-grams:\n{unigrams}\n\\end\\\n")
    found = total_of(fstlm.Fusion(fstlm.load(tmp_path / "m.arpa"), TOKENS), spelled("to to to me"))
    assert found == pytest.approx(-0.2 * (4 * 0.5 * LN_10 + 11 - 3 * 4), abs=1e-4)


def test_with_no_weights_a_digit_costs_as_a_middling_word():
    fusion = fstlm.Fusion(model_of("ngram"), TOKENS)
    assert total_of(fusion, spelled("to 77")) - total_of(fusion, spelled("to 7")) == pytest.approx(-0.2 * (6 - 3))


def test_a_token_that_writes_nothing_changes_nothing_and_the_end_starts_anew():
    fusion = fstlm.Fusion(model_of("ngram"), TOKENS)
    states, _ = after(fusion, spelled("to bos"))
    stepped = fusion.scores(fusion.advance(states[[0, 0, 0]], [0, len(TOKENS) + 5, END]))
    assert fusion.scores(states)[0, 0] == 0
    assert (stepped[:2] == fusion.scores(states)).all()
    assert (stepped[2] == fusion.scores(fusion.start())).all()


def test_threads_may_share_a_fusion():
    fusion = fstlm.Fusion(model_of("mixture"), TOKENS, **PLAIN)
    with ThreadPoolExecutor(4) as pool:
        totals = list(pool.map(lambda line: total_of(fusion, spelled(line[:14])), TRAIN[:40]))
    assert totals == [total_of(fusion, spelled(line[:14])) for line in TRAIN[:40]]


def undecided(hypotheses, width=None):
    return np.zeros((hypotheses, width or len(TOKENS)), np.float32)


def test_as_a_logits_processor_it_follows_a_beam_that_is_reordered():
    fusion = fstlm.Fusion(model_of("bimultigram"), TOKENS, ["toronto"])
    random = np.random.default_rng(0)
    pieces = [TOKENS.index(piece) for piece in PIECES]
    for _ in range(2):  # A second recording starts with no word of warning.
        prefixes = np.full((4, 1), TOKENS.index("<s>"))
        for _ in range(6):
            expected = [fusion.scores(after(fusion, prefix[1:])[0])[0] for prefix in prefixes]
            assert (fusion(prefixes, undecided(4)) == expected).all()
            prefixes = np.column_stack([prefixes[random.integers(4, size=4)], random.choice(pieces, 4)])


class Tensor:
    """What is used of PyTorch's."""

    dtype = "torch.float32"

    def __init__(self, array):
        self.numpy = lambda: array

    def detach(self):
        return self

    def cpu(self):
        return self

    def new_tensor(self, array):
        return Tensor(array)


def test_a_tensor_comes_back_as_one_with_its_further_columns():
    fusion = fstlm.Fusion(model_of("ngram"), TOKENS)
    found = fusion(Tensor(np.array([[1]])), Tensor(undecided(1, len(TOKENS) + 2))).numpy()
    assert found.tolist() == [[*fusion.scores(fusion.start())[0], 0, 0]]


def test_the_decision_to_end_stays_with_the_recogniser():
    to = TOKENS.index("▁to")
    recognised = undecided(2) - 20
    recognised[0, [END, to]] = -3, 0
    recognised[1, [END, to]] = 0, -3
    for penalty in (50.0, -50.0):  # The first would end every sentence at once, and the second none.
        fusion = fstlm.Fusion(model_of("ngram"), TOKENS, word_penalty=penalty)
        assert (fusion([[1], [1]], recognised).argmax(axis=1) == END).tolist() == [False, True]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fusion: fusion.advance(fusion.start(2), [5]), "one token for each state, not 1 for 2"),
        (lambda fusion: fusion.advance(fusion.start(1), [-1]), "tokens' numbers, from 0 up"),
        (lambda fusion: fusion.advance(fusion.start(1), [2**63 + 2**40]), "tokens' numbers, from 0 up"),
        (lambda fusion: fusion.text_of([4, -100]), "tokens' numbers, from 0 up"),
        (lambda fusion: fusion([[1]], undecided(1, 1000)), "is it the list of this recogniser"),
        (lambda fusion: fusion.replacing(general_weight=0.1), "needs a general model"),
        (lambda fusion: fusion.advance(fusion.start(1), ["to"]), "tokens' numbers"),
        (lambda fusion: fusion.scores(fusion.replacing(["oslo"]).start(1)), "this fusion's own"),
        (lambda fusion: fusion([[1]], undecided(1, 10)), "is it the list of this recogniser"),
        (lambda fusion: fusion.replacing(beam=3), "no option beam"),
        (lambda _: fstlm.Fusion(None, TOKENS, end="<eos>"), "the end is one of"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(fstlm.FstlmError, match=message):
        call(fstlm.Fusion(None, TOKENS))
