import subprocess
import sys

import pytest
import pywrapfst
from oracles import acceptor
from zoo import RECIPES, TEST, model_of

import fstlm
from fstlm import ExportOptions

KALDILM = (
    "import kaldilm, sys; a = sys.argv; kaldilm.arpa2fst(a[1], a[2], disambig_symbol='#0', read_symbol_table=a[3])"
)


def exported(model, folder, **options):
    fstlm.export(model, folder / "G.fst", ExportOptions(format="kaldi", **options))
    table = pywrapfst.SymbolTable.read_text(str(options.get("words", folder / "words.txt")))
    return pywrapfst.Fst.read(str(folder / "G.fst")), table


def best_cost(fst, table, line):
    """Disambiguation symbols write nothing, so the output side is the plain grammar."""
    paths = pywrapfst.compose(fst, acceptor(line.split(), table, "standard"))
    return float(pywrapfst.shortestdistance(paths, reverse=True)[paths.start()])


def arcs_of(fst):
    return [arc for state in fst.states() for arc in fst.arcs(state)]


def check_against_kaldilm(arpa, lines, folder):
    ours, table = exported(fstlm.load(arpa), folder)
    text = (folder / "words.txt").read_text()
    (folder / "theirs.txt").write_text(text + f"<UNK> {table.num_symbols()}\n")
    subprocess.run([sys.executable, "-c", KALDILM, arpa, folder / "K.fst", folder / "theirs.txt"], check=True)
    theirs = pywrapfst.Fst.read(str(folder / "K.fst"))
    assert len(arcs_of(ours)) <= len(arcs_of(theirs))
    assert [best_cost(ours, table, x) for x in lines] == pytest.approx(
        [best_cost(theirs, table, x) for x in lines], abs=1e-3
    )


@pytest.mark.parametrize("kind", ["ngram", "xgram"])
def test_best_paths_equal_kaldilms_with_no_more_arcs(kind, tmp_path):
    fstlm.save(model_of(kind), tmp_path / "m.arpa")
    check_against_kaldilm(tmp_path / "m.arpa", TEST, tmp_path)


@pytest.mark.parametrize("name", ["kenlm-3gram", "varikn", "irstlm-3gram"])
def test_the_same_holds_for_other_toolkits_files(corpora, name, tmp_path):
    if not (path := corpora.parent / "samples" / f"{name}.arpa").exists():
        pytest.skip("there is no folder of samples beside the corpora")
    check_against_kaldilm(path, (corpora / "atis-classes/closed/dev.txt").read_text().splitlines()[:60], tmp_path)


@pytest.mark.parametrize("kind", RECIPES)
def test_every_kind_follows_kaldis_conventions(kind, tmp_path):
    model = model_of(kind)
    fst, table = exported(model, tmp_path)
    assert (fst.fst_type(), fst.arc_type()) == ("vector", "standard")
    assert fst.properties(pywrapfst.I_LABEL_SORTED, True) == pywrapfst.I_LABEL_SORTED
    pairs = {(table.find(arc.ilabel), table.find(arc.olabel)) for arc in arcs_of(fst)}
    listed = (tmp_path / "disambig.txt").read_text().split() if (tmp_path / "disambig.txt").exists() else []
    assert {pair for pair in pairs if pair[0] != pair[1]} <= {(mark, "<eps>") for mark in ["#0", *listed]}
    assert not {read for read, _ in pairs} & {"<eps>", "<s>", "</s>", "$city"}
    if "interpolated" not in kind and kind not in (
        "varigram",
        "mixture",
    ):  # Backing off early can only find a cheaper path.
        for line, found in zip(TEST, model.segment(TEST), strict=True):
            assert best_cost(fst, table, line) <= -found.log10_probability * 2.302586 + 1e-3


def test_the_text_form_compiles_to_the_same_machine(tmp_path):
    fst, _ = exported(model_of("bimultigram"), tmp_path)
    fstlm.export(model_of("bimultigram"), tmp_path / "G.fst.txt", ExportOptions(format="k2"))
    compiler = pywrapfst.Compiler(keep_state_numbering=True)
    compiler.write((tmp_path / "G.fst.txt").read_text())
    assert pywrapfst.equal(compiler.compile(), fst)


def test_a_users_table_numbers_the_words_and_what_it_lacks_is_reported(tmp_path, caplog):
    (tmp_path / "mine").write_text("<eps> 0\nb 7\nzebra 2\n#0 9\n<UNK> 3\n")
    fst, _ = exported(fstlm.train_ngram(["a b", "b"]), tmp_path, words=tmp_path / "mine")
    assert {arc.ilabel for arc in arcs_of(fst)} == {3, 7, 9}
    assert "lacks 1 of the model's words, whose arcs are left out: a" in caplog.text
    assert not (tmp_path / "words.txt").exists()
    with pytest.raises(fstlm.FstlmError, match="mine: lacks the disambiguation symbols #g1"):
        exported(model_of("multigram"), tmp_path, words=tmp_path / "mine")
