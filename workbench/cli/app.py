"""The `exactshop` command: finds the commands, and turns errors into messages and exit codes."""

import sys
import warnings
from importlib import import_module
from importlib.metadata import version
from pkgutil import iter_modules
from typing import Annotated

import typer

from exactshop.cli import commands
from exactshop.cli.output import BAD_INPUT, say
from exactshop.instances.errors import ExactshopWarning, InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for module in iter_modules(commands.__path__):
    app.command(module.name)(import_module(f"{commands.__name__}.{module.name}").command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(version("exactshop"))
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Exact shop scheduling: checked schedules, valid bounds, and proofs."""


def main() -> None:
    warnings.simplefilter("always", ExactshopWarning)
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    try:
        app()
    except InputError as error:
        say(f"error: {error}")
        sys.exit(BAD_INPUT)
