"""Declaring commands. A parameter that is an `Options` class stands for one flag for each of its fields."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterator
from dataclasses import Field, dataclass, fields, replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple, get_args, get_type_hints

import fstlm
from fstlm.automata.word_fsts.slot_sources import SlotSources
from fstlm.runtime.advice import offering
from fstlm.runtime.errors import blaming
from fstlm.runtime.options import Options, flag_of, option, types_of
from fstlm.runtime.output.guard import protecting
from fstlm.runtime.settings import SearchSettings, Settings, using
from fstlm.text.files.source import Encoded, Layout, Text

WRITTEN = "written"  # In `Annotated`, it marks a path other than --output as an output. Any other path is an input.
_MEMORY_SETTINGS = {"memory", "scratch"}


class Option:
    """Stands for `typer.Option` in a command that must start without importing Typer."""

    def __init__(self, *names: str, **settings: Any) -> None:
        self.names, self.settings = names, settings


class Argument(NamedTuple):
    """Stands likewise for `typer.Argument`."""

    metavar: str
    help: str


class Command(NamedTuple):
    """`call` takes a value for each of the `parameters`, by name."""

    call: Callable[..., None]
    parameters: list[inspect.Parameter]
    help: str


ModelPath = Annotated[Path, Argument(metavar="MODEL", help="A model file, an ARPA file or a KenLM binary file.")]
TextPaths = Annotated[
    list[Path] | None, Argument(metavar="TEXT", help="Files or folders, one sentence a line. [default: standard input]")
]
OutputPath = Annotated[Path, Option("--output", "-o", help="The file to write.")]
Dev = Annotated[Path | None, Option(help="Held-out text to tune on.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Seed = Annotated[int, Option(help="The seed of the random draws.")]


@dataclass(frozen=True, kw_only=True)
class Loading(Encoded):
    """The flags of every command that opens a model."""

    slots: SlotSources | None = option(None, "Fill the token $NAME anew, from a list, an .fst or a @grammar.")

    def load(self, path: Path) -> fstlm.Model:
        from fstlm.formats.loading import load_among_texts

        model = load_among_texts(path, self.encoding)
        return fstlm.with_slots(model, self.slots, self.encoding) if self.slots else model

    def language_model(self, path: Path) -> fstlm.Model:
        """`load`, for a command that has no use for a g2p model."""
        model = self.load(path)
        with blaming(path):
            model.check_is_language_model()
        return model


@dataclass(frozen=True, kw_only=True)
class Reading(Encoded):
    """The flags of every command that reads text."""

    ids: bool = option(False, "Each line opens with an utterance id, as in a Kaldi text file.")
    field: str | None = option(
        None, "In JSON or a table, the text's name, dotted path or column number; 'none' for plain. [default: detected]"
    )
    count_field: str | None = option(None, "In JSON or a table, the field that says how often each sentence occurs.")

    def text(self, paths: list[Path] | None) -> Text:
        return Text(paths or [Path("-")], self.encoding, self.ids, field=self.field, count_field=self.count_field)

    def optional(self, path: Path | None) -> Text | None:
        return None if path is None else self.text([path])


@dataclass(frozen=True, kw_only=True)
class TaggedReading(Reading):
    input_format: Layout | None = option(None, "The form of a text that may be tagged. [default: detected]")

    def text(self, paths: list[Path] | None) -> Text:
        return replace(super().text(paths), layout=self.input_format)


def command(function: Callable[..., None], trains: bool, spills: bool = False) -> Command:
    """A function as a command, with the flags of the settings too: all if it `trains`, and more if it `spills`."""
    wanted = {item.name for item in fields(SearchSettings)} | (_MEMORY_SETTINGS if spills else set())
    shared = [item.name for item in fields(Settings) if trains or item.name in wanted]
    hints = get_type_hints(function, include_extras=True)
    bundles = {name: kind for name, kind in hints.items() if isinstance(kind, type) and issubclass(kind, Options)}
    plain = {
        name: parameter.replace(annotation=hints[name], kind=parameter.KEYWORD_ONLY)
        for name, parameter in inspect.signature(function).parameters.items()
        if name not in bundles
    }
    flags: dict[str, inspect.Parameter] = {}  # Two classes may share a flag.
    for kind in (*bundles.values(), Settings):
        items = [item for item in fields(kind) if kind is not Settings or item.name in shared]
        own_first = sorted(items, key=lambda item: item.name not in inspect.get_annotations(kind))
        flags |= {item.name: _parameter(item, types_of(kind)[item.name]) for item in own_first}
    parameters = [*plain.values(), *flags.values()]
    offered = frozenset(flag_of(parameter.name) for parameter in parameters)
    written = {"output", *(name for name in plain if WRITTEN in get_args(hints[name]))}
    written |= set(shared)  # the folders to work in

    def call(**values: Any) -> None:
        values["slots"] = dict(map(_named, values.get("slots") or ())) or None

        def take(kind: type[Options]) -> dict[str, Any]:
            return {item.name: values[item.name] for item in fields(kind)}

        inputs = _paths_in([value for name, value in values.items() if name not in written])
        protected: list[str | Path] = ["-", *inputs, *(values["slots"] or {}).values()]
        with offering(offered), using(**{name: values[name] for name in shared}), protecting(protected):
            function(
                **{name: values[name] for name in plain}, **{name: kind(**take(kind)) for name, kind in bundles.items()}
            )

    return Command(call, parameters, inspect.getdoc(function) or "")


def _paths_in(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, list | tuple):
        for part in value:
            yield from _paths_in(part)


def _bad_usage(message: str) -> Exception:
    import typer

    return typer.BadParameter(message)


def _named(text: str) -> tuple[str, str]:
    name, _, source = text.partition("=")
    if not (name and source):
        raise _bad_usage(f"--slot takes NAME=FILE, such as city=cities.txt or day=@weekdays, not {text!r}")
    return name, os.path.expanduser(source)


def numbers(text: str | None, kind: type = int) -> tuple[Any, ...] | None:
    try:
        return None if text is None else tuple(map(kind, text.split(",")))
    except ValueError:
        wanted = "whole numbers" if kind is int else "numbers"
        raise _bad_usage(f"{text!r} is not {wanted} with commas between them") from None


def _parameter(item: Field[Any], kind: Any) -> inspect.Parameter:
    flag = flag_of(item.name)
    names = f"{flag}/--no-{flag[2:]}" if item.default is True or kind == bool | None else flag
    extra: dict[str, Any] = {}
    if tuple[int, ...] in get_args(kind):
        kind = str | None
        extra = {"callback": lambda value: numbers(value), "metavar": "C[,C...]"}
    if item.name == "slots":
        kind = list[str] | None
        names = "--slot"
        extra = {"metavar": "NAME=FILE"}
    annotation = Annotated[kind, Option(names, help=item.metadata["help"], **extra)]
    return inspect.Parameter(item.name, inspect.Parameter.KEYWORD_ONLY, default=item.default, annotation=annotation)
