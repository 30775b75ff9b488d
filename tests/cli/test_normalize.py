"""`fstlm normalize`, and the commands that use a model's language."""

import json
import subprocess
import sys

import numpy as np
import pytest

import fstlm

TOKENS = ["<blank>", "|", *"abcdefghijklmnopqrstuvwxyz'"]


def run(*words, text=""):
    command = [sys.executable, "-c", "from fstlm.cli import main; main()", *map(str, words)]
    return subprocess.run(command, input=text, capture_output=True, encoding="utf-8", check=True)


def test_lines_are_split_unless_they_have_ids():
    assert run("normalize", "--language", "en", text="Go. Take 2!\n\n").stdout == "go\ntake two\n"
    assert run("normalize", "--language", "en", "--ids", text="U-1 Go. Take 2!\n").stdout == "U-1 go take two\n"


@pytest.mark.parametrize("through", ["m.fstlm", "graph"])
def test_decode_normalises_its_references(tmp_path, through):
    model = fstlm.train_ngram(["Go 2."], fstlm.NgramOptions(normalize="en"))
    (tokens := tmp_path / "tokens.txt").write_text("\n".join(TOKENS) + "\n")
    if through == "graph":
        pytest.importorskip("kaldi_decoder")
        fstlm.build_graph(model, None, tokens, tmp_path / through)
    else:
        fstlm.save(model, tmp_path / through)
    np.save(tmp_path / "u.npy", np.log(np.eye(len(TOKENS))[[TOKENS.index(letter) for letter in "go|two"]] + 1e-9))
    (tmp_path / "said").write_text("u Go, 2!\n")
    flags = ["--reference", tmp_path / "said", "--json", *(["--tokens", tokens, "--tune"] * (through != "graph"))]
    rate = json.loads(run("decode", tmp_path / through, tmp_path / "u.npy", *flags).stdout)["word_error_rate"]
    assert (rate["errors"], rate["words"]) == (0, 2)
