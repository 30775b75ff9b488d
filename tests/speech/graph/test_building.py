"""`graph` and then `decode`, on posteriors that are written by hand: one column wins each frame."""

import json
import math
import shutil
import struct
from pathlib import Path

import numpy as np
import pytest
import pywrapfst

import fstlm
from fstlm.speech.graph import building as graph

SAVED = Path(__file__).parents[2] / "formats/saved/graph"  # written by a released version, and never again
TEXT = "go to\ngo too\nto go\ngo\n"
PLAIN, BARRED = "go g o\nto t o\ntoo t o o\n", "go g o |\nto t o |\ntoo t o o |\n"
FAIRSEQ = "<s>\n<pad>\n</s>\n<unk>\n|\ng\no\nt\n"
EPS_AND_BLANK = ("ab ba\nab\nba\na\nb\n", "<eps> 0\n<blk> 1\na 2\nb 3\n#0 4\n", "ab a b\nba b a\na a\nb b\n")
VOCAB = json.dumps({"g": 0, "o": 1, "t": 2, "|": 3, "[UNK]": 4, "[PAD]": 5})
ICEFALL = "<eps> 0\nSIL 1\nG 2\nOW 3\nT 4\nUW 5\n#0 6\n#1 7\n"
PHONES = "<blk>\nG\nOW\nT\nUW\n"
PIECES = "<blk>\n▁\n▁go\n▁t\n▁to\ng\no\noo\nt\n"

# The text, the tokens, the lexicon, the posteriors' width, each frame's winner, and the words.
CASES = {
    "blank-fairseq": (TEXT, FAIRSEQ, BARRED, 8, "0000005006040000000070600604000000", "go too"),
    "nemo-no-blank": (TEXT, "<unk>\n▁go\n▁to\no\n", "go ▁go\nto ▁to\ntoo ▁to o\n", 5, "14243", "go too"),
    "tokens-space": (TEXT, "  0\ng 1\no 2\nt 3\n<blk> 4\n", PLAIN, 5, "1203242", "go too"),
    "tokens-space-list": (TEXT, " \ng\no\nt\n<blk>\n", PLAIN, 5, "1203242", "go too"),
    "ctc-eps-and-blank": (*EPS_AND_BLANK, 3, "0120", "ab"),
    "vocab-json": (TEXT, VOCAB, BARRED, 6, "013", "go"),
    "icefall-sil": ("go to\nto go\ngo\n", ICEFALL, "!SIL SIL\ngo G OW\nto T UW\n", 6, "111111230111111", "go"),
    "lexiconp-exponent": ("go to\nto go\ngo\n", PHONES, "go 1.0 G OW\nto 1 T UW\nto 5e-05 T OW\n", 5, "12", "go"),
    "eps-has-a-column": (*EPS_AND_BLANK, 4, "1231", "ab"),
    "pad-is-the-blank": (TEXT, FAIRSEQ, BARRED, 8, "1156147161611", "go too"),
    "two-added-specials": (TEXT, VOCAB, None, 8, "50132151", "go too"),
    "first-is-the-blank": (TEXT, "x\ng\no\nt\n", PLAIN, 4, "123202", "go too"),
    "characters": (TEXT, VOCAB, None, 6, "3530135321513", "go too"),
    "unused-space": ("我们 去\n去 我们\n", "<blk>\n我\n们\n去\n<space>\n", None, 5, "0102030", "我们 去"),
    "optional-space": ("我们 去\n去 我们\n", "<blk>\n我\n们\n去\n<space>\n", None, 5, "4124344123", "我们 去 我们 去"),
    "whole-pieces": (TEXT, PIECES, None, 9, "246", "go too"),
    "small-pieces": (TEXT, PIECES, None, 9, "561371561", "go too go"),
}


def posteriors(winners, width):
    return np.where(np.eye(width)[list(map(int, winners))], 0, -12).astype(np.float32)


def build(cli, text, tokens, lexicon, *flags, code=0):
    for name, content in (("text", text), ("tokens", tokens), ("lexicon", lexicon or "")):
        Path(name).write_text(content)
    cli("train", "ngram", "text", "--order", 2, "-o", "m")
    return cli(
        "graph", "m", "--tokens", "tokens", *["--lexicon", "lexicon"] * bool(lexicon), *flags, "-o", "g", code=code
    )


def decoded(scores, folder="g", **options):
    np.save("u.npy", scores)
    [found] = fstlm.decode(folder, "u.npy", fstlm.DecodeOptions(**options))
    return found.error or " ".join(found.words)


@pytest.mark.parametrize("case", CASES)
def test_each_toolkits_list_decodes(cli, case):
    *files, width, winners, words = CASES[case]
    build(cli, *files)
    np.save("u.npy", posteriors(winners, width))
    assert cli("decode", "g", "u.npy").out == f"u {words}\n"


def test_logits_and_probabilities_decode_as_logarithms_do(cli):
    build(cli, TEXT, VOCAB, None)
    scores = posteriors("0132151", 6)
    assert decoded(scores + 30) == decoded(np.exp(scores)) == "go too"


def test_the_blank_is_named_and_can_be_chosen(cli):
    first, second = (build(cli, TEXT, FAIRSEQ, PLAIN, *flags).err for flags in ((), ("--blank", "<pad>")))
    assert "the blank is '<s>' (column 0)" in first and "sherpa-onnx" not in first
    assert "the blank is '<pad>' (column 1)" in second and "sherpa-onnx takes column 0" in second


def test_advice_on_the_blank_is_for_building_since_decoding_takes_none(cli):
    build(cli, TEXT, "<blk>\ng\no\nt\n", None)
    np.save("u.npy", posteriors("3" * 30 + "12", 4))
    said = cli("decode", "g", "u.npy").err
    assert "'fstlm graph --blank 3'" in said and said.count("--blank") == 1


def test_the_greedy_reading_is_rated_where_the_tokens_spell_the_words(cli):
    np.save("u.npy", posteriors("0132", 6))  # go t
    Path("said").write_text("u GO\n")
    build(cli, "go\n", VOCAB, None)
    rates = json.loads(cli("decode", "g", "u.npy", "--reference", "said", "--json").out)
    assert rates["ignoring_case"] == {"rate": 0, "greedy_rate": 1}
    build(cli, "go\n", VOCAB, PLAIN)
    assert "greedy" not in cli("decode", "g", "u.npy", "--reference", "said").err


def test_posteriors_with_a_boundary_that_the_graph_lacks_are_refused(cli):
    build(cli, TEXT, "<blk>\n\ng\no\nt\n", None)
    assert "build it again" in decoded(posteriors("23143", 5))


@pytest.mark.parametrize(("lexicon", "word"), [("x 0.9 G\ny 0.1 G\n", "x"), ("x 0.1 G\ny 0.9 G\n", "y")])
def test_the_likelier_pronunciation_wins(cli, lexicon, word):
    build(cli, "x\ny\n", PHONES, lexicon)
    assert decoded(posteriors("010", 5)) == word


@pytest.mark.parametrize("weight", [0.01, 1])
def test_the_beam_is_in_the_posteriors_nats_at_any_weight(cli, weight):
    """The right word is 3 nats behind for two frames, among more rivals than the decoder's least number of paths."""
    tokens = [f"p{number}" for number in range(41)]
    words = [f"w{token}" for token in tokens[:40]]
    lexicon = "".join(f"w{token} {token} {'p40' if token == 'p0' else token}\n" for token in tokens[:40])
    build(cli, "\n".join(words), "\n".join(["<blk>", *tokens]), lexicon)
    scores = np.full((3, 42), -50.0)
    scores[0, 2:41], scores[0, 1], scores[1, 0], scores[2, 41] = -0.001 * np.arange(39), -3, 0, 0
    assert decoded(scores, model_weight=weight, beam=8) == "wp0"
    assert decoded(scores, model_weight=weight, beam=1) != "wp0"


def test_a_large_build_is_foretold(cli, monkeypatch):
    assert "prune" not in build(cli, TEXT, VOCAB, None).err
    monkeypatch.setattr(graph, "_LARGE", 10)
    assert "GB of memory" in (said := build(cli, TEXT, VOCAB, None).err) and "fstlm prune" in said


def test_phones_without_a_lexicon_are_refused(cli):
    assert "give --lexicon" in build(cli, "we\nsee\n", "<blk>\nAA\nB\n", None, code=1).err


def test_a_released_graph_decodes(cli):
    assert decoded(posteriors("12032420", 5), SAVED) == "go too"
    assert "frames × 5 tokens" in decoded(posteriors("12", 6), SAVED)


def test_a_graph_with_symbol_tables_decodes(cli):
    shutil.copytree(SAVED, "g")
    pywrapfst.Fst.read("g/TLG.fst").set_output_symbols(pywrapfst.SymbolTable.read_text("g/words.txt")).write(
        "g/TLG.fst"
    )
    assert decoded(posteriors("12032420", 5)) == "go too"


def patched(at, form, value):
    return lambda data: data[:at] + struct.pack(form, value) + data[at + struct.calcsize(form) :]


# The header has 66 bytes, of which the start is at 42 and the number of states at 50. The first arc is at 78.
@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("TLG.fst", lambda data: b"", "not a whole"),
        ("TLG.fst", lambda data: data[:-5], "not a whole"),
        ("TLG.fst", patched(42, "<q", 10**6), "not a whole"),
        ("TLG.fst", patched(50, "<q", 2**60), "not a whole"),
        ("TLG.fst", patched(70, "<q", -1), "not a whole"),
        ("TLG.fst", patched(78, "<i", 7), "has labels"),
        ("TLG.fst", patched(78, "<i", -1), "has labels"),
        ("TLG.fst", patched(82, "<i", 99), "has labels"),
        ("TLG.fst", patched(86, "<f", math.nan), "not a whole"),
        ("TLG.fst", patched(90, "<i", 10**6), "not a whole"),
        ("words.txt", lambda data: b"<eps> 0\n", "has labels"),
        ("words.txt", lambda data: data.replace(b" 4\n", b" 44\n"), "has labels"),
        ("tokens.txt", lambda data: b"g 0\n", "has labels"),
        ("graph.json", lambda data: data[:-9], "is damaged"),
        ("graph.json", lambda data: b"[]", "is damaged"),
    ],
)
def test_a_damaged_folder_is_refused(cli, name, damage, cause):
    build(cli, TEXT, VOCAB, None)
    Path("g", name).write_bytes(damage(Path("g", name).read_bytes()))
    with pytest.raises(fstlm.FstlmError, match=cause):
        decoded(posteriors("01", 6))
