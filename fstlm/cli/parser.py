"""The command line as Typer reads it, with help, completion and usage errors."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args, get_origin

import typer
from typer.core import TyperCommand, TyperGroup

import fstlm

if TYPE_CHECKING:
    from fstlm.cli.declare import Command

Row = tuple[str, str, "Command | None"]  # a name, a summary, and the command if it is asked for


def application(commands: Iterable[Row], trainers: Iterable[Row], tasks: Mapping[str, Iterable[str]]) -> typer.Typer:
    """`tasks` has the commands' names under headings. `train` goes under the first."""
    about = "Learn variable-length language models, and put them to use. 'fstlm COMMAND --help' says more."
    app = _group(about, commands, tasks, completion=True)
    app.callback()(_options)
    about = "Train a model. Start with 'train best'."
    app.add_typer(_group(about, trainers, {"Kinds of model": ()}, completion=False), name="train")
    return app


def _listing(tasks: Mapping[str, Iterable[str]]) -> type[TyperGroup]:
    """A group whose help lists its commands under headings, with whole summaries. The others go under the first."""

    class Listing(TyperGroup):
        def format_commands(self, ctx: Any, formatter: Any) -> None:
            others = [name for name in self.commands if not any(name in names for names in tasks.values())]
            width = max(map(len, self.commands))
            for heading, names in tasks.items():
                with formatter.section(heading):
                    helps = ((name, self.commands[name].help or "") for name in (*others, *names))
                    formatter.write_dl([(name.ljust(width), help.split("\n")[0]) for name, help in helps])
                others = []

    return Listing


def _group(help: str, rows: Iterable[Row], tasks: Mapping[str, Iterable[str]], completion: bool) -> typer.Typer:
    """Plain help: it starts faster than Rich's, and reads no brackets as markup."""
    app = typer.Typer(
        cls=_listing(tasks),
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
