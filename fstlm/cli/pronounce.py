"""`fstlm train g2p` and `fstlm pronounce`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import fstlm
from fstlm.cli.declare import Argument, AsJson, Option, OutputPath
from fstlm.cli.printing import emit, emit_record, to_json
from fstlm.cli.terminal import say
from fstlm.models.g2p.accuracy import error_rates
from fstlm.models.g2p.pronounced import Pronounced
from fstlm.models.g2p.pronouncer import MOST_PRONUNCIATIONS, Pronouncer, Pronunciation
from fstlm.runtime.errors import error_at, some_of
from fstlm.runtime.options import check_range
from fstlm.runtime.progress import warn
from fstlm.text.files.source import Block, Encoded, Text, read_blocks

Lexicons = Annotated[
    list[Path] | None,
    Argument(metavar="LEXICON", help="CMU, Kaldi or tab-separated: a word and its phones. [default: standard input]"),
]
Words = Annotated[
    list[Path] | None, Argument(metavar="WORDS", help="Files, one word a line. [default: standard input]")
]


def g2p(
    output: OutputPath,
    options: fstlm.G2pOptions,
    reading: Encoded,
    lexicon: Lexicons = None,
    dev: Annotated[Path | None, Option(help="A lexicon of other words to tune on. [default: some held out]")] = None,
) -> None:
    """The model is for 'fstlm pronounce', and for --g2p."""
    from fstlm.cli.train import produce

    held_out = None if dev is None else Text(dev, reading.encoding)
    produce(output, lambda: fstlm.train_g2p(Text(lexicon or [Path("-")], reading.encoding), options, held_out))


def pronounce(
    model: Annotated[Path, Argument(metavar="MODEL", help="A model from 'fstlm train g2p'.")],
    reading: Encoded,
    words: Words = None,
    n_best: Annotated[int | None, Option(help="Up to N lines for a word, each with its probability.")] = None,
    reference: Annotated[Path | None, Option(help="Print the error rates on this lexicon's words instead.")] = None,
    as_json: AsJson = False,
) -> None:
    """Prints a word, a tab and its phones. With --n-best the probability stands between them, as in lexiconp.txt.

    A word with a letter that the model has not seen gets a line of error, and the exit code is then 1."""
    if reference is not None and (words or n_best is not None):
        raise fstlm.FstlmError("--reference scores the best guess for each of its own words; give no WORDS or --n-best")
    check_range("n_best", 1 if n_best is None else n_best, 1, MOST_PRONUNCIATIONS)
    if not isinstance(loaded := fstlm.load(model), Pronouncer):
        raise error_at(model, None, f"this {loaded.kind} model cannot pronounce; make one with 'fstlm train g2p'")
    if reference is not None:
        emit_record(_measured(loaded, Text(reference, reading.encoding)), as_json)
        return
    blocks = read_blocks(Text(words or [Path("-")], reading.encoding))
    if sum(_answer(loaded, block, n_best, as_json) for block in blocks):
        raise SystemExit(1)


def _answer(model: Pronouncer, block: Block, n_best: int | None, as_json: bool) -> int:
    """Prints the block's words, and returns how many it could not. A line's word ends at a tab, as in a lexicon."""
    lines = (line.strip().partition("\t")[0] for line in block.data.decode().split("\n"))
    words = {index: " ".join(line.split()) for index, line in enumerate(lines) if line}
    found = model.pronounce(words.values(), n_best or 1)
    show = _record if as_json else _lines if n_best else lambda word, best: f"{word}\t{' '.join(best[0].phones)}\n"
    emit("".join(show(word, best) for word, best in zip(words.values(), found, strict=True) if best))
    failed = [index for index, best in zip(words, found, strict=True) if not best]
    for index in failed:
        say(f"error: {block.error(index, model.obstacle(words[index]))}")
    return len(failed)


def _lines(word: str, best: list[Pronunciation]) -> str:
    """A probability always has its point, so that no reader takes it for a phone."""
    return "".join(f"{word}\t{probability:#.6g}\t{' '.join(phones)}\n" for phones, probability in best)


def _record(word: str, best: list[Pronunciation]) -> str:
    return to_json({"word": word, "pronunciations": [each._asdict() for each in best]}) + "\n"


def _measured(model: Pronouncer, reference: Text) -> dict[str, float]:
    lexicon = Pronounced.read(reference)
    if foreign := [name for name in lexicon.names if not model.phone_names.has_exactly(name)]:
        warn(f"{reference.name} has phones that the model never writes: {some_of(foreign)}")
    variants = lexicon.by_word()
    found = model.pronounce(list(variants))
    if missed := [word for word, best in zip(variants, found, strict=True) if not best]:
        warn(f"{len(missed):,} word(s) have no pronunciation, and count as wrong: {some_of(missed)}")
    return error_rates([best[0].phones if best else () for best in found], list(variants.values()))
