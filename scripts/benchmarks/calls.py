"""The sides of `querying` that run in a process: `python -m benchmarks.calls FUNCTION ARGUMENT...`.

A model whose name ends in `.kenlm` is KenLM's. Times are scaled to a million sentences or words.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

HYPOTHESES = 1000


def _open(path: str) -> tuple[Any, Callable[[str], float]]:
    """A model, and its function that scores a sentence."""
    if path.endswith(".kenlm"):
        import kenlm

        theirs = kenlm.Model(path)
        return theirs, theirs.score
    import fstlm

    ours = fstlm.load(path)
    return ours, ours.score_sentence


def _lines(text: str) -> list[str]:
    return Path(text).read_text().splitlines()


def _timed(work: Callable[[], object], scale: float) -> None:
    """The mean of half a second's runs, after one that loads kernels and pages."""
    work()
    start, runs = time.perf_counter(), 0
    while (spent := time.perf_counter() - start) < 0.5:
        work()
        runs += 1
    print("seconds", scale * spent / runs)


def reopen(path: str, text: str) -> None:
    """Scaled to a thousand, as is `read`."""
    line = _lines(text)[0]
    _timed(lambda: _open(path)[1](line), 1e3)


def read(path: str) -> None:
    _timed(Path(path).read_bytes, 1e3)


def sentences(path: str, text: str, components: str = "1") -> None:
    score, lines = _open(path)[1], _lines(text)
    _timed(lambda: [score(line) for line in lines], 1e6 / len(lines) / int(components))


def words(path: str, text: str, components: str = "1") -> None:
    model, rows = _open(path)[0], [line.split() for line in _lines(text)]

    def ours() -> None:
        start = model.start()
        for row in rows:
            context = start
            for word in row:
                context.probability(word)
                context = context.after(word)

    def theirs() -> None:
        """A new state for each word, as a search that keeps its hypotheses needs."""
        from kenlm import State

        model.BeginSentenceWrite(start := State())
        for row in rows:
            state = start
            for word in row:
                model.BaseScore(state, word, state := State())

    _timed(theirs if path.endswith(".kenlm") else ours, 1e6 / sum(map(len, rows)) / int(components))


def hypotheses(path: str, text: str, components: str = "1") -> None:
    """Each call takes the next word of many sentences. KenLM has no such call, so it goes word by word."""
    if path.endswith(".kenlm"):
        words(path, text)
        return
    import fstlm

    model, length = fstlm.load(path), 8
    rows = [row for row in map(str.split, _lines(text)) if len(row) >= length]
    columns = [[rows[number % len(rows)][place] for number in range(HYPOTHESES)] for place in range(length)]
    start = fstlm.Contexts([model.start()] * HYPOTHESES)

    def work() -> None:
        contexts = start
        for column in columns:
            _, contexts = contexts.step(column)

    _timed(work, 1e6 / (HYPOTHESES * length) / int(components))


def hold(path: str, text: str) -> None:
    """Scores a text, says so, and keeps the model open until standard input ends."""
    score = _open(path)[1]
    print(sum(map(score, _lines(text))), flush=True)
    sys.stdin.read()


def shared(path: str, text: str, count: str) -> None:
    """The megabytes of several processes' proportional set sizes, in which a shared page counts once."""
    from contextlib import ExitStack
    from subprocess import PIPE, Popen

    command = [sys.executable, "-m", "benchmarks.calls", "hold", path, text]
    with ExitStack() as stack:
        children = [stack.enter_context(Popen(command, stdin=PIPE, stdout=PIPE)) for _ in range(int(count))]
        if not all(child.stdout and child.stdout.readline() for child in children):
            sys.exit(f"cannot score with {path}")
        rows = [row.split() for child in children for row in _lines(f"/proc/{child.pid}/smaps_rollup")]
    print(sum(int(row[1]) for row in rows if row[0] == "Pss:") / 1024)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
