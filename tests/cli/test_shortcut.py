import platform
import subprocess
import sys

import typer
from hypothesis import example, given, settings
from hypothesis import strategies as st

import fstlm
from fstlm.cli import decode, scoring
from fstlm.cli.declare import command
from fstlm.cli.parser import application
from fstlm.cli.shortcut import plain_call

PROGRAM = """
import atexit, sys
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
from fstlm.cli import main
main()
"""
PIECES = "m|t|-|--||--ids|--no-ids|--no-bos|--bos|--json|--top 0|--top 3|--top|--threads 2|--threads x|--threads=2"
PIECES += "|--engine openfst|--engine other|--encoding latin-1|--encoding --ids|--slot a=b|--other"
PIECES += "|--tokens t|--beam 1.5|--beam 1e3|--beam x|--word-penalty -1|--tune|--nbest 2"


@settings(max_examples=150)
@given(st.sampled_from(["score", "next", "decode"]), st.lists(st.sampled_from(PIECES.split("|")), max_size=5))
@example("score", ["m", "--no-bos", "t", "--engine openfst", "-"])
@example("decode", ["m", "t", "t", "--tokens t", "--beam 1.5", "--tune", "--nbest 2"])
@example("next", ["m", "--top 0"])
@example("next", ["--top 3", "m"])
def test_a_line_that_is_read_without_typer_means_what_it_does_to_typer(name, pieces):
    words, calls = [word for piece in pieces for word in piece.split(" ")], []
    function = decode.decode if name == "decode" else getattr(scoring, name)
    recording = command(function, trains=False)._replace(call=lambda **values: calls.append(values))
    if call := plain_call(recording, words):
        call()
        typer.main.get_command(application([(name, "", recording)], [], {})).main([name, *words], standalone_mode=False)
        assert calls[0] == calls[1]


def test_score_imports_no_heavy_module(tmp_path):
    fstlm.save(fstlm.train_ngram(["a b"]), tmp_path / "model")
    for _ in range(2):  # The first run may compile kernels.
        arguments = [sys.executable, "-c", PROGRAM, "score", tmp_path / "model"]
        done = subprocess.run(arguments, input="a b\n", capture_output=True, text=True, check=True)
    heavy = {"typer", "pydantic", "rich", "numba", "scipy", "pynini", "pywrapfst", "fstlm.api", "fstlm.asr"}
    if (sys.platform, platform.machine()) == ("linux", "x86_64"):
        heavy.add("llvmlite.binding")
    assert float(done.stdout) < 0
    assert not heavy & set(done.stderr.split())
