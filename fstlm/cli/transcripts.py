"""What the commands that recognise speech share: their flags, and printing transcripts and their error rate."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from itertools import tee
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import fstlm
from fstlm.cli.declare import Option
from fstlm.cli.printing import emit, emit_json
from fstlm.cli.terminal import say
from fstlm.runtime.errors import error_at
from fstlm.runtime.progress import note, warn
from fstlm.speech.transcripts import caseless_rate
from fstlm.text.files.source import Encoded
from fstlm.text.prose.languages import language_code

References = Annotated[
    Path | None,
    Option("--reference", "--references", help="Lines of an utterance id and its words: report the error rate."),
]
Normalize = Annotated[
    str | None, Option(metavar="LANGUAGE", help="Count errors in spoken words. [default: as the model does]")
]
Tune = Annotated[bool, Option("--tune", help="First choose the weight and penalty on the references.")]
Blank = Annotated[str | None, Option(metavar="TOKEN", help="The blank's name or column. [default: detected]")]
G2p = Annotated[Path | None, Option("--g2p", metavar="MODEL", help="Guess missing pronunciations with this model.")]
Said = Mapping[str, Sequence[str]]


def means_no_model(model: Path) -> bool:
    """The word `none` does, unless a file has that name."""
    return str(model) == "none" and not model.exists()


def said_in(reference: Path | None, files: Encoded) -> Said | None:
    if reference is None:
        return None
    if not (said := fstlm.read_references(reference, files.encoding)):
        raise error_at(reference, None, "holds no references; each line is an utterance id and its words")
    return said


def check_normalize(normalize: str | None, references: Said | None) -> None:
    """An unknown language is refused before the work."""
    if normalize is None:
        return
    language_code(normalize)
    if references is None:
        warn("--normalize only says how errors are counted, so it does nothing without --reference")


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
    greedy: Iterable[fstlm.Transcript] | None = None,
) -> None:
    """Gives the error rate, or all as JSON. The exit code is 1 if any utterance failed.

    `greedy` has what the acoustic model writes by itself, for comparison.
    """
    found = None if references is None else fstlm.word_error_rate(done, references, language)
    compared = None if references is None or greedy is None else _compared(done, greedy, references, language)
    if as_json:
        summary = {"transcripts": list(map(record, done)), "word_error_rate": found and asdict(found)}
        emit_json(summary | ({"ignoring_case": compared._asdict()} if compared else {}))
    elif found is not None:
        low, high = found.interval
        counts = f"{found.errors} in {found.words} {found.unit}s"
        if len(done) > 1:  # The interval comes from resampling utterances.
            counts += f"; 95%: {low:.2%} to {high:.2%}"
        plain = f"plain character error rate {found.character_rate:.2%}"
        note(f"{found.unit} error rate {found.rate:.2%} ({counts}); {plain}")
        if compared:
            note(
                f"ignoring case, the greedy reading has {compared.greedy_rate:.2%} and the decoder {compared.rate:.2%}"
            )
    if any(transcript.error for transcript in done):
        raise SystemExit(1)


def greedy_readings(done: list[Any]) -> list[fstlm.Transcript] | None:
    """None with a lexicon, where the greedy reading has no words."""
    if all(each.greedy is None for each in done):
        return None
    return [fstlm.Transcript(each.id, each.greedy or ()) for each in done]


def recognition_record(found: Any) -> dict[str, Any]:
    record = {name: getattr(found, name) for name in ("id", "words", "error", "score")}
    record["timings"] = [word._asdict() for word in found.timings]
    return record | ({"alternatives": [each._asdict() for each in found.alternatives]} if found.alternatives else {})


class _Comparison(NamedTuple):
    """Error rates that ignore case, since the decoder writes in its model's case and the tokens have their own."""

    rate: float
    greedy_rate: float


def _compared(
    done: list[fstlm.Transcript], greedy: Iterable[fstlm.Transcript], references: Said, language: str | None
) -> _Comparison:
    """Over the decoder's utterances. One that has no greedy reading counts as all deleted there."""
    readings: dict[str, deque[fstlm.Transcript]] = defaultdict(deque)  # An id may be used twice.
    for reading in greedy:
        readings[reading.id].append(reading)
    paired = [readings[each.id].popleft() if readings[each.id] else fstlm.Transcript(each.id) for each in done]
    return _Comparison(caseless_rate(done, references, language), caseless_rate(paired, references, language))


def report(
    transcripts: Iterable[fstlm.Transcript], references: Said | None, as_json: bool, language: str | None
) -> None:
    summed_up(printed(transcripts, as_json), references, as_json, language)


def report_graph(
    graph: Path,
    posteriors: list[Path],
    options: fstlm.DecodeOptions,
    references: Said | None,
    as_json: bool,
    normalize: str | None,
) -> None:
    """Decodes with a static graph."""
    from fstlm.speech.graph.decoding import readings
    from fstlm.speech.graph.folder import language_of

    language = normalize or language_of(graph)
    first, again = tee(readings(graph, posteriors, options, greedy=references is not None))
    done = printed((each.decoded for each in first), as_json)
    greedy = [each.greedy for each in again if each.greedy is not None]
    summed_up(done, references, as_json, language, greedy=greedy or None)
