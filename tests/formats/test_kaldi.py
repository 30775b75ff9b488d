import math
import os
import subprocess
import sys
from functools import cache

import pytest
import pywrapfst
from oracles import acceptor, as_dict
from zoo import MACHINES, RECIPES, TEST, model_of

import fstlm
from fstlm import ExportOptions
from fstlm.text.vocabulary import BOS, EOS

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


@pytest.mark.parametrize("kind", ["ngram", "xgram", "quantised"])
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


def entries_of(lexicon):
    """(tokens, unit, cost)"""
    return list(zip(lexicon.phrases().lists(), lexicon.unit.tolist(), lexicon.cost.tolist(), strict=True))[1:]


def slot_members(fst, state=0):
    """Every (words, cost) of an acyclic acceptor."""
    if math.isfinite(fst.final[state]):
        yield [], float(fst.final[state])
    for arc in range(fst.first[state], fst.first[state + 1]):
        for rest, cost in slot_members(fst, fst.target[arc]):
            yield [int(fst.ilabel[arc]), *rest], float(fst.weight[arc]) + cost


def cheapest_reading(machine, words):
    """The least cost of some words by the model's tables, over every parse and every way to back off.

    A decoder may back off past an n-gram that is there; but not for a gain, unless the model is a word n-gram.
    """
    trie, *columns = machine.cascade.single_grammar().table()
    costs, backoffs = (as_dict(trie, column) for column in columns)
    spellings = [([word], word, 0.0) for word in words] if machine.members is None else entries_of(machine.members)
    spellings += [(phrase, slot.token, cost) for slot in machine.slots for phrase, cost in slot_members(slot.machine)]
    entries = entries_of(machine.cascade.lexicon)

    def steps(history, unit, exact=False):
        exact |= backoffs[history] < 0 and not machine.cascade.lexicon.is_identity
        if is_there := (*history, unit) in costs:
            yield costs[(*history, unit)], (*history, unit)
        if history and not (exact and is_there):
            yield from ((backoffs[history] + cost, after) for cost, after in steps(history[1:], unit, exact))

    def spelled(tokens, at):
        if not tokens:
            yield at, 0.0
        for phrase, token, cost in spellings if tokens else ():
            if token == tokens[0] and words[at : at + len(phrase)] == phrase:
                yield from ((stop, cost + rest) for stop, rest in spelled(tokens[1:], at + len(phrase)))

    @cache
    def readings(at):
        return {(unit, stop, cost + own) for tokens, unit, cost in entries for stop, own in spelled(tokens, at)}

    @cache
    def onwards(at, history):
        totals = [
            cost + step + onwards(stop, after)
            for unit, stop, cost in readings(at)
            for step, after in steps(history, unit)
        ]
        return min(totals, default=0.0 if at == len(words) else math.inf)

    return onwards(0, (BOS,))


@pytest.mark.parametrize("kind", RECIPES)
def test_the_best_path_costs_no_less_and_no_more_than_the_models_tables_allow(kind, tmp_path):
    model = model_of(kind)
    if kind not in MACHINES:
        model = fstlm.prune(model, 600)
    (fst, table), machine = exported(model, tmp_path), model.machine()
    for line in TEST:
        words = model.vocabulary.labels(line.split()).tolist() + [EOS] * model.tokenization.eos
        assert best_cost(fst, table, line) == pytest.approx(cheapest_reading(machine, words), abs=1e-3)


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


def test_a_table_and_a_mixture_match_a_word_in_another_normal_form(tmp_path):
    composed, decomposed = fstlm.train_ngram(["caf\xe9"]), fstlm.train_ngram(["cafe\u0301"])
    (tmp_path / "mine").write_text("<eps> 0\ncafe\u0301 7\n#0 9\n", "utf-8")
    assert {arc.ilabel for arc in arcs_of(exported(composed, tmp_path, words=tmp_path / "mine")[0])} == {7, 9}
    mixed = fstlm.mix([composed, decomposed], weights=[1, 1])
    assert list(mixed.score(["caf\xe9"])) == pytest.approx(list(composed.score(["caf\xe9"])))


VOSK_TABLE = "<eps> 0\n[unk] 1\nopen 2\nthe 3\ndoor 4\n#0 5\n"


def test_vosks_unknown_word_carries_the_arcs_of_ours(cli, tmp_path):
    (tmp_path / "train.txt").write_text("open the door\nopen the hatch\n")
    (tmp_path / "words.txt").write_text(VOSK_TABLE)
    cli("train", "ngram", "train.txt", "--vocab", "words.txt", "-o", "lm.arpa")
    assert "lacks" not in cli("export", "lm.arpa", "--format", "kaldi", "--words", "words.txt", "-o", "G.fst").err
    fst, table = pywrapfst.Fst.read("G.fst"), pywrapfst.SymbolTable.read_text("words.txt")
    cost = -2.302585 * fstlm.load("lm.arpa").score_sentence("open the hatch")
    assert best_cost(pywrapfst.determinize(fst), table, "open the [unk]") == pytest.approx(cost, abs=1e-2)


@pytest.mark.parametrize("end", ["</s> 7\n</s> 7\n", "<s> 7\n</s> 7\n", "</s>\t7\n</s>\t7\n\n"])
def test_a_table_may_end_as_vosks_do(tmp_path, end):
    (tmp_path / "mine").write_text(VOSK_TABLE + end)
    fst, _ = exported(fstlm.train_ngram(["open door"]), tmp_path, words=tmp_path / "mine")
    assert {arc.ilabel for arc in arcs_of(fst)} == {1, 2, 4, 5}


def test_a_table_inside_an_fst_numbers_the_words_and_is_written_out(tmp_path):
    (tmp_path / "mine").write_text(VOSK_TABLE)
    old, options = pywrapfst.VectorFst(), ExportOptions(format="kaldi", words=tmp_path / "Gr.fst")
    old.write(str(options.words))
    with pytest.raises(fstlm.FstlmError, match="no symbol table in it"):
        fstlm.export(fstlm.train_ngram(["open door"]), tmp_path / "G.fst", options)
    old.set_output_symbols(pywrapfst.SymbolTable.read_text(tmp_path / "mine")).write(str(options.words))
    fstlm.export(fstlm.train_ngram(["open door"]), tmp_path / "G.fst", options)
    assert {arc.ilabel for arc in arcs_of(pywrapfst.Fst.read(str(tmp_path / "G.fst")))} == {1, 2, 4, 5}
    assert (tmp_path / "words.txt").read_text() == VOSK_TABLE


def test_a_table_that_shares_only_the_unknown_word_is_refused(tmp_path):
    (tmp_path / "mine").write_text(VOSK_TABLE)
    with pytest.raises(fstlm.FstlmError, match="has none of the model's words, such as offen"):
        exported(fstlm.train_ngram(["offen"]), tmp_path, words=tmp_path / "mine")


UPPER_TABLE = "<eps> 0\n<UNK> 1\nDOOR 2\nOPEN 3\nSHUT 4\n#0 5\n"


def test_words_take_the_case_of_a_given_table(tmp_path):
    (tmp_path / "mine").write_text(UPPER_TABLE)
    model = fstlm.train_ngram(["open door", "shut door", "open door"])
    fst, table = exported(model, tmp_path, words=tmp_path / "mine")
    assert best_cost(fst, table, "OPEN DOOR") == pytest.approx(-math.log(10) * model.score_sentence("open door"))


@pytest.mark.parametrize("door", ["DOOR", "door"])
def test_two_cases_of_a_word_never_share_a_label(tmp_path, caplog, door):
    (tmp_path / "mine").write_text(UPPER_TABLE)
    model = fstlm.train_ngram(["Door", f"open {door}", f"open {door}"])
    fst, table = exported(model, tmp_path, words=tmp_path / "mine")
    assert "left out: Door" in caplog.text
    assert best_cost(fst, table, "OPEN DOOR") == pytest.approx(-math.log(10) * model.score_sentence(f"open {door}"))


def test_a_model_of_raw_prose_is_told_the_cure_which_works(tmp_path, caplog):
    (tmp_path / "mine").write_text(UPPER_TABLE)
    prose = ["Open door, shut door.", "open", "Shut!"]
    exported(fstlm.train_ngram(prose, fstlm.NgramOptions(normalize="en")), tmp_path, words=tmp_path / "mine")
    assert "lacks" not in caplog.text
    exported(fstlm.train_ngram(prose), tmp_path, words=tmp_path / "mine")
    assert "train with --normalize" in caplog.text


def test_in_a_lang_folder_the_words_keep_the_numbers_that_the_lexicon_has(tmp_path):
    (tmp_path / "words.txt").write_text(UPPER_TABLE)
    (tmp_path / "L_disambig.fst").touch()
    fst, _ = exported(fstlm.train_ngram(["SHUT DOOR"]), tmp_path)
    assert (tmp_path / "words.txt").read_text() == UPPER_TABLE
    assert {arc.ilabel for arc in arcs_of(fst)} == {1, 2, 4, 5}


def test_a_table_from_an_earlier_export_is_renewed_though_a_lexicon_was_made_from_it(tmp_path):
    exported(fstlm.train_ngram(["shut door"]), tmp_path)
    if not getattr(os, "listxattr", lambda path: [])(tmp_path / "words.txt"):
        pytest.skip("this file system has no extended attributes")
    (tmp_path / "L.fst").touch()
    _, table = exported(fstlm.train_ngram(["open door"]), tmp_path)
    assert table.member("open")


def test_a_table_that_is_moved_aside_comes_with_the_way_to_use_it(cli, tmp_path):
    (tmp_path / "words.txt").write_text(UPPER_TABLE)
    cli("train", "ngram", "-o", "m", stdin="open door\n")
    assert "again with --words words.txt" in cli("export", "m", "--format", "kaldi", "-o", "G.fst").err
    assert "--words" not in cli("export", "m", "--format", "kaldi", "-o", "G.fst").err
