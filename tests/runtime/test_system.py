"""Windows is simulated here. None of this shows that a real one behaves so."""

import ctypes
import errno
import gzip
import os
import struct
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import simulated_windows

from fstlm import FstlmError
from fstlm.runtime import system
from fstlm.runtime.output.atomic import write_text

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the simulation needs /proc")

TEXT = "the cat sat\nthe 猫 sat\na cat\n" * 5


@pytest.fixture
def windows(tmp_path):
    """Runs a command in a new process, and checks that it leaves no temporary file."""
    scratch = tmp_path / "scratch"
    scratch.mkdir()

    def run(*arguments, stdin=b""):
        command = [sys.executable, simulated_windows.__file__, *arguments]
        environment = os.environ | {"TMPDIR": str(scratch)}
        done = subprocess.run(command, input=stdin, capture_output=True, cwd=tmp_path, env=environment, check=False)
        assert done.returncode == 0, done.stderr.decode()
        assert b"\r" not in done.stdout + done.stderr
        assert not list(scratch.iterdir())
        return done.stdout.decode()

    return run


def test_a_simulated_windows_trains_scores_decodes_and_exports(windows, cli):
    cli("train", "ngram", "-o", "usual", stdin=TEXT)
    windows("train", "ngram", "-o", "m", stdin=TEXT.encode())
    assert Path("m").read_bytes() == Path("usual").read_bytes()
    assert windows("score", "m", stdin=TEXT.encode()) == cli("score", "usual", stdin=TEXT).out
    assert "Mariño" in windows("train", "--help")

    tokens = ["<blk>", "|", *"acehst猫"]
    Path("tokens.txt").write_text("\n".join(tokens), "utf-8")
    np.save("u.npy", 20 * np.eye(len(tokens), dtype="f")[[tokens.index(letter) for letter in "the|猫|sat"]] - 20)
    decoded = windows("decode", "m", "-", "--tokens", "tokens.txt", stdin=Path("u.npy").read_bytes())
    assert decoded.endswith(" the 猫 sat\n")

    windows("export", "-", "-o", "m.arpa", stdin=gzip.compress(Path("m").read_bytes()))
    assert "\tthe 猫 sat\n".encode() in Path("m.arpa").read_bytes()


def test_a_simulated_windows_prunes_a_model_onto_itself(windows, cli):
    cli("train", "ngram", "-o", "m", stdin=TEXT)
    cli("prune", "m", "--max-ngrams", 12, "-o", "small")
    windows("prune", "m", "--max-ngrams", "12", "-o", "m")
    assert Path("m").read_bytes() == Path("small").read_bytes()


def test_scp_entries_and_specifiers_may_have_drive_letters(cli):
    """Here a colon and a backslash are plain characters of a name."""
    Path("tokens.txt").write_text("<blk>\na\n")
    Path(r"C:\p.ark").write_text("u [\n-9 0\n0 -9 ]\n")
    Path(r"C:\p.scp").write_text("u C:\\p.ark:2\n")
    for specifier in (r"ark:C:\p.ark", r"scp:C:\p.scp"):
        assert cli("decode", "none", specifier, "--tokens", "tokens.txt").out == "u a\n"


def test_when_windows_refuses_to_replace_a_file_both_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(system, "IS_WINDOWS", True)
    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, simulated_windows.refusing_files_in_use(getattr(os, name)))
    path = tmp_path / "out"
    path.write_text("old")
    with open(path), pytest.raises(FstlmError, match=r"out: is in use .* the new file is .*out\.~1~$"):
        write_text(path, "new")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"out": "old", "out.~1~": "new"}


def test_windows_gives_its_memory_in_the_structure_that_it_documents(monkeypatch):
    def fill(pointer):
        """MEMORYSTATUSEX has 64 bytes: its own length, the load, and seven counts, the first of physical memory."""
        assert ctypes.string_at(pointer, 4) == struct.pack("I", 64)
        ctypes.memmove(pointer, struct.pack("2I7Q", 64, 50, 16 << 30, *range(6)), 64)
        return 1

    kernel32 = SimpleNamespace(GlobalMemoryStatusEx=fill)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    assert system.installed_bytes() == 16 << 30


def test_only_on_windows_does_an_invalid_argument_mean_a_closed_pipe(monkeypatch):
    error = OSError(errno.EINVAL, "Invalid argument")
    assert not system.is_closed_pipe(error)
    monkeypatch.setattr(system, "IS_WINDOWS", True)
    assert system.is_closed_pipe(error)
    assert not system.is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "a?b"))


def test_on_windows_a_file_that_seeks_is_live_unless_it_is_a_regular_one(tmp_path, monkeypatch):
    monkeypatch.setattr(system, "IS_WINDOWS", True)
    (tmp_path / "text").touch()
    with open(tmp_path / "text", "rb") as regular, open(os.devnull, "rb") as device:
        assert device.seekable() and system.is_live(device)
        assert not system.is_live(regular)
