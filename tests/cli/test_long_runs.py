import itertools
import select
import subprocess
import sys
from pathlib import Path

import pytest
from zoo import model_of

import fstlm
from fstlm.estimate import checkpoints, counting
from fstlm.text import corpus


@pytest.mark.parametrize(
    ("recipe", "stop"), [("multigram --max-units 150", 4), ("hierarchical", 13), ("bimultigram --classes 9", 9)]
)
def test_a_resumed_run_gives_the_uninterrupted_model(cli, texts, monkeypatch, recipe, stop):
    command = ("train", *recipe.split(), "train.txt", "-o")
    saves, save = itertools.count(1), checkpoints.Checkpoint.save
    cli(*command, "whole")

    def interrupted(*arguments):
        save(*arguments)
        if next(saves) == stop:
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoints, "_LONG_SECONDS", 0)
    monkeypatch.setattr(checkpoints.Checkpoint, "save", interrupted)
    cli(*command, "m", code=130)
    assert "resuming after iteration" in cli(*command, "m", "--resume").err
    assert Path("m").read_bytes() == Path("whole").read_bytes()
    assert next(saves) - 1 == {"multigram": 10, "hierarchical": 20, "bimultigram": 12}[recipe.split()[0]]
    assert not Path("m.checkpoints").exists()


def test_a_checkpoint_of_another_text_is_not_used(tmp_path, monkeypatch, travel):
    monkeypatch.setattr(checkpoints, "_LONG_SECONDS", 0)
    expected = fstlm.train_multigram(travel.dev).dictionary()
    with fstlm.using(checkpoints=tmp_path, resume=True):
        fstlm.train_multigram(travel.train)
        assert fstlm.train_multigram(travel.dev).dictionary() == expected


def test_a_memory_limit_spills_the_text_and_changes_nothing(cli, texts, monkeypatch):
    cli("train", "ngram", "train.txt", "-o", "free")
    monkeypatch.setattr(corpus, "_BYTES_A_TOKEN", 1 << 30)
    assert (
        "nowhere: cannot hold the corpus"
        in cli("train", "ngram", "train.txt", "-o", "m", "--memory", "1G", "--scratch", "nowhere", code=1).err
    )
    cli("train", "ngram", "train.txt", "-o", "m", "--memory", "1G")
    assert Path("m").read_bytes() == Path("free").read_bytes()
    monkeypatch.setattr(counting, "_BYTES_AN_NGRAM", 1 << 24)
    assert "too many for --memory 1G" in cli("train", "ngram", "train.txt", "-o", "m", "--memory", "1G", code=1).err


@pytest.mark.parametrize("command", ["score", "segment", "tag"])
def test_a_slow_pipe_is_answered_line_by_line_and_a_closed_one_ends_quietly(command, tmp_path):
    fstlm.save(model_of("varigram"), tmp_path / "m")
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-m", "fstlm", command, tmp_path / "m"], bufsize=0, **pipes) as process:
        for line in (b"i\n", b"show me\n"):
            process.stdin.write(line)
            assert select.select([process.stdout], [], [], 60)[0]
            assert process.stdout.readline().strip()
        process.stdout.close()
        process.stdin.write(b"to\n")
        process.stdin.close()
        assert b"error" not in process.stderr.read().lower()
