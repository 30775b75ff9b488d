"""What the commands that recognise speech share: their flags, and printing transcripts and their error rate."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import fstlm
from fstlm.cli.declare import Option
from fstlm.cli.printing import emit, emit_json
from fstlm.cli.terminal import say
from fstlm.runtime.errors import error_at
from fstlm.runtime.progress import note
from fstlm.text.files.source import Encoded

References = Annotated[
    Path | None,
    Option("--reference", "--references", help="Lines of an utterance id and its words: report the word error rate."),
]
Tune = Annotated[bool, Option("--tune", help="First choose the weight and penalty on the references.")]
Blank = Annotated[str | None, Option(metavar="TOKEN", help="The blank's name or column. [default: detected]")]
G2p = Annotated[Path | None, Option("--g2p", metavar="MODEL", help="Guess missing pronunciations with this model.")]
Said = Mapping[str, Sequence[str]]


def said_in(reference: Path | None, files: Encoded) -> Said | None:
    if reference is None:
        return None
    if not (said := fstlm.read_references(reference, files.encoding)):
        raise error_at(reference, None, "holds no references; each line is an utterance id and its words")
    return said


def printed(
    transcripts: Iterable[fstlm.Transcript],
    as_json: bool,
    lines: Callable[[Any], list[list[str]]] = lambda transcript: [[transcript.id, *transcript.words]],
) -> list[fstlm.Transcript]:
    """Prints each transcript as it comes, or its error."""
    done = []
    for transcript in transcripts:
        done.append(transcript)
        if transcript.error is not None:
            say(f"error: utterance {transcript.id}: {transcript.error}")
        elif not as_json:
            emit("".join(" ".join(line) + "\n" for line in lines(transcript)))
    return done


def summed_up(
    done: list[fstlm.Transcript],
    references: Said | None,
    as_json: bool,
    language: str | None,
    record: Callable[[Any], Any] = asdict,
) -> None:
    """Gives the error rate, or all as JSON. The exit code is 1 if any utterance failed."""
    found = None if references is None else fstlm.word_error_rate(done, references, language)
    if as_json:
        emit_json({"transcripts": list(map(record, done)), "word_error_rate": found and asdict(found)})
    elif found is not None:
        low, high = found.interval
        note(f"word error rate {found.rate:.2%} ({found.errors} in {found.words} words; 95%: {low:.2%} to {high:.2%})")
    if any(transcript.error for transcript in done):
        raise SystemExit(1)


def report(
    transcripts: Iterable[fstlm.Transcript], references: Said | None, as_json: bool, language: str | None
) -> None:
    summed_up(printed(transcripts, as_json), references, as_json, language)
