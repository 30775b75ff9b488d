"""A wheel has the kernels that the tour uses. `scripts/check-install` tries a real wheel, with compiling forbidden."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

README = (Path(__file__).parents[2] / "README.md").read_text()
VOSK_MODEL = "vosk-model-small-en-us-0.15"

RECORDING = """
import sys
from fstlm.prebuild import tour
from fstlm.runtime.jit import machinecode

log, address_of = open(sys.argv[1], "a", buffering=1), machinecode.address_of
machinecode.address_of = lambda name, key, build: print(name, key, file=log) or address_of(name, key, build)
"""


def kernels_used(program, folder):
    log = folder / "kernels"
    log.write_text("")
    done = subprocess.run([sys.executable, "-c", RECORDING + program, log], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(log.read_text().splitlines())


def readme_program():
    """Its commands, but for the one that needs a Vosk model."""
    commands = re.findall(r"(?m)(?:^|^\$ |&& )fstlm ((?:train|decode|export|adapt|pronounce) .*?)(?= &&|$)", README)
    assert {command.split()[0] for command in commands} == {"train", "decode", "export", "adapt", "pronounce"}
    lines = [f"tour.run({command!r})" for command in commands if VOSK_MODEL not in command]
    return "\n".join(lines)


def test_the_readme_needs_no_kernel_that_a_wheel_lacks(cli, tmp_path):
    built = kernels_used("for leg in tour.LEGS: tour.walk(leg)", tmp_path)

    needed = kernels_used("tour.run('demo -o .')", tmp_path)
    shutil.copy("dev.txt", "book.txt")
    calls = Path("dev.txt").read_text().splitlines()
    Path("calls.jsonl").write_text("".join(f'{{"text": "{line}"}}\n' for line in calls))
    cli("train", "ngram", "train.txt", "-o", "general.arpa")
    Path("lexicon.txt").write_text("cat K AE T\nbat B AE T\ntab T AE B\n")
    Path("commands.jsgf").write_text("#JSGF V1.0;\npublic <a> = (open | close) door 1;\n")
    Path("new-words.txt").write_text("cab\n")
    needed |= kernels_used(readme_program(), tmp_path)

    assert any(kernel.startswith("read_frames") for kernel in needed)
    assert sorted(kernel.split()[0] for kernel in needed - built) == []
