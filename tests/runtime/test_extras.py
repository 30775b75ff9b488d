"""Without Pynini: the everyday jobs give the same results, and the others say how to get it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from zoo import DEV, TRAIN, model_of, tagged

import fstlm
from fstlm.runtime.extras import needs

CURE = "get it with 'conda install -c conda-forge pynini', or install OpenFst and then 'pip install pynini'"
FILES = {
    "train.txt": TRAIN,
    "dev.txt": DEV,
    "tagged.txt": tagged(TRAIN),
    "cities.txt": ["boston\t3", "new york", "new haven"],
    "lexicon.txt": ["cat K AE T", "cab K AE B", "bat B AE T", "tact T AE K T"],
    "words.txt": ["tab"],
    "list.txt": ["u -9.2 to boston", "u -4.6 zebra boston"],
    "said.txt": ["u to"],
    "lattices.txt": ["u", "0 1 to", "1", "", "v", "0 1 boston", "1"],
}
DECODE = "decode ngram fstlm-demo/posteriors.npz --tokens fstlm-demo/tokens.txt"
JOBS = f"""\
demo
train ngram train.txt -o ngram
train ngram train.txt --slot city=cities.txt --classes 12 -o slotted
train xgram train.txt -o xgram
train multigram train.txt -o multigram
train hierarchical train.txt -o hierarchical
train bimultigram train.txt -o bimultigram
train varigram tagged.txt -o varigram
train g2p lexicon.txt -o g2p
train best dev.txt -o best
adapt dev.txt ngram -o adapted
prune bimultigram --max-ngrams 200 -o pruned
mix ngram bimultigram --dev dev.txt -o mixed
score mixed dev.txt
next slotted words.txt
segment hierarchical dev.txt
tag varigram dev.txt
pronounce g2p words.txt
{DECODE} --nbest 3 --hotwords cities.txt
{DECODE.replace("ngram", "slotted")} --slot city=words.txt
rescore bimultigram list.txt
export mixed -o mixed.arpa
export ngram --format kaldi -o fstlm-demo/G.fst
export g2p --format openfst -o g2p.fst
graph bimultigram --tokens fstlm-demo/tokens.txt -o graph
export slotted --format kaldi -o kaldi/G.fst"""
RUN_JOBS = """
import sys

sys.modules.update(pynini=None, pywrapfst=None)
from fstlm.cli import main

for job in sys.stdin.read().splitlines():
    sys.argv = ["fstlm", *job.split()]
    try:
        main()
    except SystemExit as stop:
        assert stop.code == 0, job
"""


def write_inputs(folder):
    (folder / "kaldi").mkdir(parents=True)
    for name, lines in FILES.items():
        (folder / name).write_text("\n".join(lines) + "\n")


def files_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_the_everyday_jobs_print_and_write_the_same_in_a_process_that_has_no_pynini(cli, tmp_path):
    usual, hidden = tmp_path / "usual", tmp_path / "hidden"
    write_inputs(usual)
    write_inputs(hidden)
    os.chdir(usual)
    printed = "".join(cli(*job.split()).out for job in JOBS.splitlines())
    done = subprocess.run([sys.executable, "-c", RUN_JOBS], input=JOBS, cwd=hidden, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout == printed
    assert files_in(hidden) == files_in(usual)


@pytest.fixture
def hidden(monkeypatch):
    for name in ("pynini", "pywrapfst"):
        monkeypatch.setitem(sys.modules, name, None)
    for name in ("words", "slots", "acceptors", "reading"):
        monkeypatch.delitem(sys.modules, f"fstlm.grammars.{name}", raising=False)


@pytest.mark.parametrize(
    ("command", "purpose"),
    [
        ("score ngram dev.txt --engine openfst", "the openfst engine"),
        ("train ngram train.txt --templates -o out", "a grammar of templates"),
        ("train best train.txt --max-ngrams 200 --slot day=@weekdays -o out", "the slot grammar @weekdays"),
        ("train ngram kaldi/G.fst -o out", "kaldi/G.fst: reading an OpenFst file"),
        ("export ngram --format k2 -o out", "--format k2"),
        ("export ngram --vosk-model kaldi -o out", "--format vosk"),
        ("rescore ngram lattices.txt", "rescoring a lattice"),
        ("rescore ngram lattices.txt --tune --reference said.txt", "rescoring a lattice"),
        (f"{DECODE} --lattices out", "making a lattice"),
        ("transcribe ngram a.wav", "transcribing"),
    ],
)
def test_a_command_that_needs_pynini_says_so_in_one_line_and_does_nothing(cli, hidden, tmp_path, command, purpose):
    write_inputs(tmp_path)
    fstlm.save(model_of("ngram"), "ngram")
    cli("export", "ngram", "--format", "kaldi", "-o", "kaldi/G.fst")
    done = cli(*command.split(), code=1)
    assert done.err == f"fstlm: error: {purpose} needs Pynini, which is not installed; {CURE}"
    assert not done.out and not Path("out").exists()


@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.to_fst(),
        lambda model: model.compose("a"),
        lambda model: fstlm.using(engine="openfst").__enter__(),
        lambda model: fstlm.Decoder(model, ["<blank>", "|", *"abcdefghijklmnopqrstuvwxyz'"]).decode([], lattice=True),
        lambda model: __import__("fstlm.grammars.slots"),
    ],
)
def test_in_python_it_is_an_fstlm_error(hidden, call):
    with pytest.raises(fstlm.FstlmError, match=f"needs Pynini, which is not installed; {CURE}"):
        call(model_of("ngram"))


def test_a_pynini_that_does_not_load_is_told_from_a_missing_one(monkeypatch, tmp_path):
    (tmp_path / "pywrapfst.py").write_text("raise ImportError('libfst.so.26: cannot open\\nshared object file')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "pywrapfst", raising=False)
    with pytest.raises(fstlm.FstlmError) as raised:
        model_of("ngram").to_fst()
    cause = "is installed but does not load (libfst.so.26: cannot open shared object file)"
    assert str(raised.value) == f"to_fst needs Pynini, which {cause}; {CURE}"


@pytest.mark.parametrize(
    ("origin", "requirement"),
    [
        ('{"url": "file:///a.whl", "archive_info": {}}', "'fstlm[asr] @ file:///a.whl'"),
        ('{"url": "file:///r", "vcs_info": {"vcs": "git", "commit_id": "c0"}}', "'fstlm[asr] @ git+file:///r@c0'"),
        ('{"url": "file:///r", "dir_info": {}}', "'.[asr]'"),
        ("", "'.[asr]'"),
    ],
)
def test_an_extra_is_installed_from_where_fstlm_came(monkeypatch, tmp_path, origin, requirement):
    record = tmp_path / "fstlm-1.dist-info"
    record.mkdir()
    (record / "direct_url.json").write_text(origin)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(fstlm.FstlmError) as raised:
        needs("no_such_module", "asr")
    assert str(raised.value).endswith(f"pip install {requirement}")
