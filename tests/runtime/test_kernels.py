import os
import subprocess
import sys

PROGRAM = """
import logging, sys
logging.basicConfig(level="INFO")
from fstlm.text.fields import split_fields
words, lines = split_fields(b"b a b\\n\\na\\n")
print(words, lines.lists(), "numba" in sys.modules)
"""


def run(cache):
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM],
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache)},
        capture_output=True,
        text=True,
    )
    assert done.stdout.startswith("['b', 'a'] [[0, 1, 0], [], [1]]"), done.stderr
    return done.stdout.split()[-1] == "True", done.stderr


def test_a_cached_kernel_loads_without_numba_and_a_damaged_one_is_compiled_again(tmp_path):
    compiled, notes = run(tmp_path)
    assert compiled and "compiling kernels" in notes
    assert run(tmp_path) == (False, "")
    [cached] = (tmp_path / "fstlm").iterdir()
    cached.write_bytes(cached.read_bytes()[:-100])
    assert run(tmp_path)[0]


def test_kernels_run_when_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert "NUMBA_CACHE_DIR" in run(tmp_path / "file")[1]
