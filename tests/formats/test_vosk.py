import json
import os
import shutil
import struct
import subprocess
import zipfile
from pathlib import Path

import pytest
import pywrapfst
from hypothesis import given
from hypothesis import strategies as st
from oracles import acceptor
from zoo import RECIPES, TEST, model_of

import fstlm
from fstlm import ExportOptions, FstlmError
from fstlm.formats.vosk_folder import VoskFolder
from fstlm.text.files.source import Text
from fstlm.text.lists.symbols import read_symbol_table

WORDS = ["open", "the", "door", "close", "[unk]"]
LINES = ["open the door", "close the door"]


def string(text):
    return struct.pack("<i", len(text.encode())) + text.encode()


def ngram_header(table):
    """The beginning of an FST of a type that Pynini cannot read, with the table on both sides."""
    entries = b"".join(string(word) + struct.pack("<q", label) for word, label in table.items())
    symbols = struct.pack("<i", 2125658996) + string("words.txt") + struct.pack("<qq", 0, len(table)) + entries
    counts = struct.pack("<iiQqqq", 4, 3, 0, 1, 2, 0)
    return struct.pack("<i", 2125659606) + string("ngram") + string("standard") + counts + 2 * symbols + b"arcs"


def loop(pairs):
    fst = pywrapfst.VectorFst()
    fst.set_start(fst.add_state()).set_final(0)
    for ilabel, olabel in pairs:
        fst.add_arc(0, pywrapfst.Arc(ilabel, olabel, 0, 0))
    return fst


def vosk_model(folder, words=WORDS, graph="graph", relabelled_input=False):
    """Its HCLr.fst reads a word's place in `words`, from 1, and writes a label that counts the other way."""
    table = {"<eps>": 0} | {word: len(words) - place for place, word in enumerate(words)}
    table |= {"#0": len(words) + 1, "<s>": len(words) + 3, "</s>": len(words) + 3}
    pairs = [(place, table[word]) for place, word in enumerate(words, 1)]
    for name in ("am/final.mdl" if graph else "final.mdl", "conf/mfcc.conf", f"./{graph}/disambig_tid.int"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)
    loop(pairs).write(str(folder / graph / "HCLr.fst"))
    if relabelled_input:
        pywrapfst.convert(loop((new, old) for old, new in pairs), "const").write(str(folder / graph / "Gr.fst"))
        (folder / graph / "words.txt").write_text("".join(f"{w} {n}\n" for n, w in enumerate(["<eps>", *words])))
    else:
        (folder / graph / "Gr.fst").write_bytes(ngram_header(table))
    return folder


def export(model, base, new):
    fstlm.export(model, new, ExportOptions(format="vosk", vosk_model=base))
    return new


def heard(graph, words, line):
    """The words and the cost of the best path through HCLr ∘ Gr, as Vosk would spell them."""
    sounds = pywrapfst.SymbolTable()
    for word in ["<eps>", *words]:
        sounds.add_symbol(word)
    lexicon, grammar = (pywrapfst.Fst.read(str(graph / name)) for name in ("HCLr.fst", "Gr.fst"))
    assert grammar.properties(pywrapfst.I_LABEL_SORTED, True) == pywrapfst.I_LABEL_SORTED
    said = acceptor(line.split(), sounds, "standard").set_input_symbols(None).set_output_symbols(None)
    best = pywrapfst.shortestpath(pywrapfst.compose(pywrapfst.compose(said, lexicon), grammar)).topsort()
    labels = [arc.olabel for state in best.states() for arc in best.arcs(state) if arc.olabel]
    return " ".join(map(grammar.output_symbols().find, labels)), cost_of(best)


def cost_of(paths):
    return float(pywrapfst.shortestdistance(paths, reverse=True)[paths.start()]) if paths.num_states() else None


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def base(tmp_path):
    return vosk_model(tmp_path / "base")


@pytest.fixture(scope="module")
def model():
    return fstlm.train_ngram(LINES)


@pytest.mark.parametrize("kind", RECIPES)
def test_every_kind_costs_through_the_lexicon_what_its_kaldi_grammar_does(kind, tmp_path):
    fstlm.export(model_of(kind), tmp_path / "G.fst", ExportOptions(format="kaldi"))
    kaldi, table = pywrapfst.Fst.read(str(tmp_path / "G.fst")), pywrapfst.SymbolTable.read_text(tmp_path / "words.txt")
    words = [word for _, word in table if word[0] not in "<#"] + ["[unk]"]
    new = export(model_of(kind), vosk_model(tmp_path / "base", words), tmp_path / "new")
    for line in TEST:
        line = " ".join(word if word in words else "[unk]" for word in line.split())
        cost = cost_of(pywrapfst.compose(kaldi, acceptor(line.replace("[unk]", "<unk>").split(), table, "standard")))
        assert heard(new / "graph", words, line) == (line, pytest.approx(cost, abs=1e-3))


@pytest.mark.parametrize("graph", ["graph", ""])
@pytest.mark.parametrize("relabelled_input", [False, True])
@pytest.mark.parametrize("zipped", [False, True])
def test_each_layout_is_read_and_the_copy_serves_as_a_base(model, tmp_path, graph, relabelled_input, zipped):
    base = vosk_model(tmp_path / "base", WORDS, graph, relabelled_input)
    before = contents(base)
    source = Path(shutil.make_archive(str(base), "zip", tmp_path, "base")) if zipped else base
    first = export(fstlm.train_ngram(["open"]), source, tmp_path / "first")
    new = export(model, first, tmp_path / "new")
    cost = -2.302585 * next(iter(model.score(["close the door"])))
    assert heard(new / graph, WORDS, "close the door") == ("close the door", pytest.approx(cost, abs=1e-3))
    assert contents(base) == before
    assert {name for name, data in before.items() if contents(new)[name] != data} <= {
        str(Path(graph, name)) for name in ("Gr.fst", "words.txt")
    }


def test_a_relabel_file_numbers_the_words_that_the_old_grammar_lacks(model, tmp_path):
    base = vosk_model(tmp_path / "base", relabelled_input=True)
    loop([(5, 1)]).write(str(base / "graph/Gr.fst"))
    (base / "graph/relabel").write_text("1\t5\n2\t4\n3\t3\n4\t2\n")
    assert heard(export(model, base, tmp_path / "new") / "graph", WORDS, LINES[1])[0] == LINES[1]


def test_the_table_in_the_grammar_comes_before_words_txt(model, base, tmp_path):
    (base / "graph/words.txt").write_text("<eps> 0\nopen 1\nthe 2\ndoor 3\n")
    assert heard(export(model, base, tmp_path / "new") / "graph", WORDS, LINES[0])[0] == LINES[0]


def test_words_match_in_any_case_and_form_and_the_rest_are_listed(tmp_path, caplog):
    words = ["open", "Open", "cafe\u0301", "us", "US", "[unk]"]
    model = fstlm.train_ngram(["OPEN Caf\xe9 US", "hatch #0"])
    new = export(model, vosk_model(tmp_path / "base", words), tmp_path / "new")
    cost = -2.302585 * next(iter(model.score(["OPEN Caf\xe9 US"])))
    assert heard(new / "graph", words, "open cafe\u0301 US") == ("open cafe\u0301 US", pytest.approx(cost, abs=1e-3))
    assert heard(new / "graph", words, "us")[1] is None
    assert sorted((new / "missing-words.txt").read_text().split()) == ["#0", "hatch"]
    assert "lacks 2 of the model's words" in caplog.text


def test_what_belongs_to_the_old_grammar_is_left_out(model, base, tmp_path, caplog):
    for name in ("rescore/G.carpa", "rnnlm/final.raw", "graph/HCLG.fst"):
        (base / name).parent.mkdir(exist_ok=True)
        (base / name).write_text("old")
    assert b"old" not in contents(export(model, base, tmp_path / "new")).values()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda graph: (graph / "HCLr.fst").rename(graph / "HCLG.fst"), "compiled into graph/HCLG.fst"),
        (lambda graph: (graph / "Gr.fst").unlink(), "lacks graph/Gr.fst"),
        (lambda graph: os.truncate(graph / "Gr.fst", 120), "Gr.fst: is not a whole OpenFst file"),
        (lambda graph: os.truncate(graph / "Gr.fst", 0), "Gr.fst: is not a whole OpenFst file"),
        (lambda graph: loop([]).write(str(graph / "Gr.fst")), "holds no word table"),
        (lambda graph: vosk_model(graph.parent, ["tür", "[unk]"]), "has none of the model's words"),
        (lambda graph: shutil.rmtree(graph.parent / "am"), "is not a Vosk model"),
        (lambda graph: shutil.rmtree(graph.parent), "base: cannot read: no such file"),
    ],
)
def test_a_model_that_cannot_serve_is_refused_and_nothing_is_written(model, base, tmp_path, change, cause):
    change(base / "graph")
    with pytest.raises(FstlmError, match=cause):
        export(model, base, tmp_path / "new")
    assert set(os.listdir(tmp_path)) <= {"base"}


def test_a_zip_that_is_cut_short_or_damaged_is_refused(model, base, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "base.zip", "w") as archive:
        for name, data in contents(base).items():
            archive.writestr(name, data)
    whole = path.read_bytes()
    for data, cause in [
        (whole[:200], "base.zip: cannot read"),
        (whole.replace(b"door", b"dour"), "Gr.fst: is damaged"),
    ]:
        path.write_bytes(data)
        with pytest.raises(FstlmError, match=cause):
            export(model, path, tmp_path / "new")


@pytest.mark.parametrize("name", ["base", "base/new", "link", ".", "mine", "mine/notes.txt", "no/such"])
def test_an_output_that_would_disturb_the_users_files_is_refused(model, base, tmp_path, name):
    (tmp_path / "link").symlink_to(base)
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/notes.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(FstlmError):
        export(model, base, tmp_path / name)
    assert contents(tmp_path) == before


def test_a_second_run_replaces_the_folder_but_keeps_one_that_was_changed(model, base, tmp_path):
    (new := tmp_path / "new").mkdir()
    export(fstlm.train_ngram(["open hatch"]), base, new)
    export(model, base, new)
    assert sorted(os.listdir(tmp_path)) == ["base", "new"]
    assert not (new / "missing-words.txt").exists()
    (new / "conf/mfcc.conf").write_text("tuned")
    export(model, base, new)
    assert (tmp_path / "new.~1~/conf/mfcc.conf").read_text() == "tuned"


def test_an_interruption_leaves_the_older_folder(model, base, tmp_path, monkeypatch):
    export(model, base, tmp_path / "new")
    before = contents(tmp_path)

    def interrupt(self, name, folder):
        (folder / "half").write_text(name)
        raise KeyboardInterrupt

    monkeypatch.setattr(VoskFolder, "copy", interrupt)
    with pytest.raises(KeyboardInterrupt):
        export(model, base, tmp_path / "new")
    assert contents(tmp_path) == before


def test_the_command_takes_an_arpa_file_and_guards_it(cli, model, base, tmp_path):
    fstlm.save(model, "lm.arpa")
    cli("export", "lm.arpa", "--vosk-model", "base", "-o", "new")
    assert heard(tmp_path / "new/graph", WORDS, "open [unk]")[0] == "open [unk]"
    assert "--vosk-model" in cli("export", "lm.arpa", "--format", "vosk", "-o", "new", code=1).err
    shutil.move("lm.arpa", "new")
    assert "holds an input" in cli("export", "new/lm.arpa", "--vosk-model", "base", "-o", "new", code=1).err


@given(st.dictionaries(st.text(min_size=1), st.integers(0, 2**31 - 1), min_size=1))
def test_a_table_is_read_from_an_fst_of_any_type(tmp_path_factory, table):
    (path := tmp_path_factory.mktemp("table") / "Gr.fst").write_bytes(ngram_header(table))
    assert read_symbol_table(Text(path)) == table


RECOGNISE = """
import json, sys, wave, vosk
model = vosk.Model(sys.argv[1])
for path in sys.argv[2:]:
    audio = wave.open(path)
    recogniser = vosk.KaldiRecognizer(model, audio.getframerate())
    recogniser.AcceptWaveform(audio.readframes(audio.getnframes()))
    print(json.dumps(json.loads(recogniser.FinalResult())["text"]))
"""


@pytest.mark.skipif(not os.environ.get("FSTLM_VOSK_KO"), reason="FSTLM_VOSK_KO does not name Vosk's Korean model")
def test_vosk_itself_recognises_a_slots_member_in_synthetic_speech(tmp_path):
    """Needs espeak-ng, and `vosk` in the Python that FSTLM_VOSK_PYTHON names, or else in the one on the path."""
    lines = ["오늘 $city 날씨 알려 주세요", "내일 $city 날씨 알려 주세요"]
    model = fstlm.train_ngram(20 * lines, fstlm.NgramOptions(slots={"city": ["서울", "부산", "인천"]}))
    new, said = export(model, Path(os.environ["FSTLM_VOSK_KO"]), tmp_path / "new"), "오늘 부산 날씨 알려 주세요"
    subprocess.run(["espeak-ng", "-v", "ko", "-s", "140", "-w", tmp_path / "said.wav", said], check=True)
    python = os.environ.get("FSTLM_VOSK_PYTHON", "python")
    words = json.loads(subprocess.check_output([python, "-c", RECOGNISE, new, tmp_path / "said.wav"])).split()
    # The voice is too poor for every word to be right, but Vosk has 500,000 words and must keep to ours.
    assert words[:2] == ["오늘", "부산"]
    assert set(words) <= set(said.split())
