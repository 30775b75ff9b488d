import gzip

import pytest
import pywrapfst
from zoo import TEST, model_of

import fstlm

kenlm = pytest.importorskip("kenlm")

# "a b a" has neither "a b" nor "b a", and there is no <unk>.
SPARSE = """
written by some toolkit
\\data\\
ngram  1=     4
ngram 2=1
ngram 3=1

\\1-grams:
-99 <s> -0.5
-0.5\ta\t-0.25
-6e-1 b -1.25E-1
-1 </s>

\\2-grams:
-0.1 <s> a -0.0625
\\3-grams:
-0.2 a b a
\\end\\"""


def load(tmp_path, text):
    (tmp_path / "m.arpa").write_text(text)
    return fstlm.load(tmp_path / "m.arpa")


def test_missing_ngrams_back_off_and_a_missing_unk_scores_as_in_kenlm(tmp_path):
    expected = [-0.1 + (-0.0625 - 0.25 - 0.6) - 0.2 + (-0.25 - 1), (-0.5 - 100) - 1]
    assert list(load(tmp_path, SPARSE).score(["a b a", "zebra"])) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-0.2 a b a", "-0.2 a b", "m.arpa:17: '-0.2 a b' is not a log probability"),
        ("-1 </s>", "nan </s>", "m.arpa:12: "),
        ("-1 </s>", "0.5 </s>", "m.arpa:12: "),
        ("\\end\\", "", "m.arpa:17: the ARPA file is cut short"),
        ("ngram 2=1", "ngram 2=7", "lists 7 2-grams, but the file holds 1"),
        ("ngram 2=1", "ngram 2=99999999999999", "m.arpa:5: the header claims"),
        ("\\3-grams:", "\\4-grams:", "m.arpa:16: "),
    ],
)
def test_a_malformed_file_is_refused_at_its_line(tmp_path, old, new, message):
    with pytest.raises(fstlm.FstlmError) as error:
        load(tmp_path, SPARSE.replace(old, new))
    assert message in str(error.value)


@pytest.mark.parametrize("kind", ["ngram", "xgram", "quantised"])
def test_kenlm_gives_our_scores(kind, tmp_path):
    fstlm.save(model_of(kind), tmp_path / "m.arpa")
    peer = kenlm.Model(str(tmp_path / "m.arpa"))
    assert [peer.score(line) for line in TEST] == pytest.approx(list(model_of(kind).score(TEST)), abs=1e-4)


@pytest.mark.parametrize("suffix", ["", ".gz", ".bz2", ".xz", ".zst"])
def test_a_written_file_reads_back(suffix, tmp_path):
    fstlm.save(model_of("xgram"), path := tmp_path / f"m.arpa{suffix}")
    assert path.read_bytes().startswith(b"\\data\\") == (suffix == "")
    assert list(fstlm.load(path).score(TEST)) == pytest.approx(list(model_of("xgram").score(TEST)), abs=1e-4)


ODD_WORDS = [
    "a",
    "a\u200b",
    "\xa0",
    "\ufeffa",
    "a\xa0b",
    "caf\xe9",
    "cafe\u0301",
    "a\xad",
    "\u200e",
    "\u2028",
    "\u3000",
]


def odd_arpa(words):
    unigrams = "".join(f"-{rank}.5\t{word}\t-0.25\n" for rank, word in enumerate(words))
    return (
        f"\\data\\\nngram 1={len(words) + 3}\nngram 2=1\n\n\\1-grams:\n-30\t<unk>\n-99\t<s>\t0\n-0.6\t</s>\n{unigrams}"
        f"\n\\2-grams:\n-0.1\t{words[2]} {words[0]}\n\n\\end\\\n"
    )


def test_odd_words_of_a_file_score_as_in_kenlm(tmp_path):
    model, lines = load(tmp_path, odd_arpa(ODD_WORDS)), [*ODD_WORDS, "\xa0 a", " ".join(ODD_WORDS)]
    expected = pytest.approx(list(map(kenlm.Model(str(tmp_path / "m.arpa")).score, lines)), abs=1e-4)
    assert list(model.score(lines)) == expected
    (tmp_path / "t").write_text("".join(f"u{number} {line}\n" for number, line in enumerate(lines)))
    assert list(model.score(fstlm.Text(tmp_path / "t", ids=True))) == expected


def test_odd_words_come_out_as_they_went_in(tmp_path):
    words = [*ODD_WORDS, "\x01", "a\x1fb", "a\x0c"]
    fstlm.save(load(tmp_path, odd_arpa(words)), tmp_path / "m.fstlm")
    fstlm.save(fstlm.load(tmp_path / "m.fstlm"), tmp_path / "out.arpa")
    unigrams = (tmp_path / "out.arpa").read_text().split("\n\n")[1].split("\n")[1:]
    assert [line.split("\t")[1] for line in unigrams] == ["<unk>", "<s>", "</s>", *words]


def test_kenlm_knows_the_training_words_as_the_text_spells_them(tmp_path):
    line = "\u09b9\u09df cafe\u0301 \u212b"  # NFC changes each of these
    fstlm.save(fstlm.train_ngram([line]), tmp_path / "m.arpa")
    assert [oov for *_, oov in kenlm.Model(str(tmp_path / "m.arpa")).full_scores(line)] == [False] * 4


def test_a_character_models_white_space_is_written_by_name(tmp_path):
    fstlm.save(fstlm.train_ngram(["a b\t\xa0"], fstlm.NgramOptions(unit="char")), tmp_path / "m.arpa")
    assert set(fstlm.load(tmp_path / "m.arpa").vocabulary.words[4:]) == {"a", "b", "<space>", "<U+0009>", "<U+00A0>"}


@pytest.mark.parametrize("kind", ["ngram", "xgram", "quantised"])
def test_every_line_below_the_highest_order_has_three_columns(kind, tmp_path):
    fstlm.save(model_of(kind), tmp_path / "m.arpa")
    sections = (tmp_path / "m.arpa").read_text().split("\n\n")[1:-1]
    widths = [{line.count("\t") + 1 for line in section.splitlines()[1:]} for section in sections]
    assert widths == [{3}] * (len(sections) - 1) + [{2}]


def test_max_order_limits_the_file(tmp_path):
    fstlm.export(model_of("xgram"), tmp_path / "m.gz", fstlm.ExportOptions(format="arpa", max_order=2))
    assert b"\\2-grams" in gzip.decompress((tmp_path / "m.gz").read_bytes())
    assert kenlm.Model(str(tmp_path / "m.gz")).order == 2


def score_by_failure_arcs(model, line, folder):
    fstlm.export(model, folder / "m.fst", fstlm.ExportOptions(backoff="phi"))
    fst = pywrapfst.Fst.read(str(folder / "m.fst"))

    def arcs(state):
        return {fst.input_symbols().find(arc.ilabel): arc for arc in fst.arcs(state)}

    state, cost = fst.start(), 0.0
    for word in (*line.split(), None):
        while word not in arcs(state) and not (word is None and float(fst.final(state)) < 1e9):
            state, cost = arcs(state)["<phi>"].nextstate, cost + float(arcs(state)["<phi>"].weight)
        if word is not None:
            state, cost = arcs(state)[word].nextstate, cost + float(arcs(state)[word].weight)
    return -(cost + float(fst.final(state))) / 2.302585093


def test_failure_arcs_followed_by_hand_give_our_scores(tmp_path):
    model = model_of("ngram")
    [expected] = model.score(["show boston flight"])
    assert score_by_failure_arcs(model, "show boston flight", tmp_path) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "expected"),
    [("b", (-0.5 - 0.6) + (-0.125 - 1)), ("a b", -0.1 + (-0.0625 - 0.25 - 0.6) + (-0.125 - 1))],
    ids=["entered by a word", "entered by backing off"],
)
def test_a_history_with_no_ngrams_still_costs_its_backoff_weight_in_the_fst(tmp_path, line, expected):
    assert score_by_failure_arcs(load(tmp_path, SPARSE), line, tmp_path) == pytest.approx(expected)


@pytest.mark.parametrize(("name", "expected"), [("kenlm-3gram", 6.460), ("varikn", 6.744), ("irstlm-3gram", 7.221)])
def test_other_toolkits_files_score_as_their_toolkits_score_them(corpora, name, expected):
    if not (path := corpora.parent / "samples" / f"{name}.arpa").exists():
        pytest.skip("there is no folder of samples beside the corpora")
    found = fstlm.load(path).perplexity(corpora / "atis-classes/closed/test.txt").perplexity
    assert found == pytest.approx(expected, abs=5e-4)
