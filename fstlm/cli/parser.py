"""The command line as Typer reads it, with help, completion and usage errors."""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args, get_origin

import typer
from typer.core import TyperCommand

import fstlm

if TYPE_CHECKING:
    from fstlm.cli.declare import Command

Row = tuple[str, str, "Command | None"]  # a name, a summary, and the command if it is asked for


def application(commands: Iterable[Row], trainers: Iterable[Row]) -> typer.Typer:
    about = "Learn variable-length language models, and compile them to finite-state transducers."
    app = _group(about, commands, completion=True)
    app.callback()(_options)
    app.add_typer(_group("Train a model on text. Start with 'train best'.", trainers, completion=False), name="train")
    return app


def _group(help: str, rows: Iterable[Row], completion: bool) -> typer.Typer:
    """Plain help: it starts faster than Rich's, and reads no brackets as markup."""
    app = typer.Typer(
        help=help,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        no_args_is_help=True,
        add_completion=completion,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for name, summary, command in rows:
        if command is None:
            app.command(name, help=summary)(lambda: None)
        else:
            _add(app, name, summary, command)
    return app


def _add(app: typer.Typer, name: str, summary: str, command: Command) -> None:
    parameters = [parameter.replace(annotation=_for_typer(parameter.annotation)) for parameter in command.parameters]
    command.call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    checked = _refusing_empty({parameter.name for parameter in parameters if _takes_paths(parameter.annotation)})
    app.command(name, cls=checked, help=f"{summary}\n\n{command.help}")(command.call)


def _for_typer(annotation: Any) -> Any:
    from fstlm.cli.declare import Argument, Option  # which imports NumPy, as `fstlm --help` must not

    if get_origin(annotation) is Annotated:
        kind, *_, mark = get_args(annotation)
        if isinstance(mark, Option):
            return Annotated[kind, typer.Option(*mark.names, **mark.settings)]
        if isinstance(mark, Argument):
            return Annotated[kind, typer.Argument(metavar=mark.metavar, help=mark.help)]
    return annotation


def _refusing_empty(paths: set[str]) -> type[TyperCommand]:
    """A command that refuses an empty value of these parameters, before `Path` makes it the current folder."""

    class Refusing(TyperCommand):
        def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
            if not ctx.resilient_parsing and any(not word or word.endswith("=") for word in args):
                given = self.make_parser(ctx).parse_args(list(args))[0]
                for parameter in list[Any](self.params):
                    value = given.get(parameter.name) if parameter.name in paths else None
                    if value == "" or (isinstance(value, list | tuple) and "" in value):
                        raise typer.BadParameter("the path is empty", ctx, parameter)
            return super().parse_args(ctx, args)

    return Refusing


def _takes_paths(kind: Any) -> bool:
    return kind is Path or any(map(_takes_paths, get_args(kind)))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fstlm {fstlm.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass
