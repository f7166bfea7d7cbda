"""How a command shows a trade-off curve."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from exactshop.cli.output import INTERRUPTED, NO_SCHEDULE, deliver, print_json
from exactshop.cli.pictures import draw
from exactshop.instances.errors import InputError
from exactshop.instances.formats.result_json import result_to_json
from exactshop.instances.result import TradeOff

TwoLevels = Annotated[
    str | None, typer.Option("--trade-off", metavar='"A, B"', help="List the whole curve of two objectives.")
]
CurvePlot = Annotated[Path | None, typer.Option("--plot", metavar="FILE", help="Draw the curve of --trade-off.")]


def refuse_with_curve(flags: Mapping[str, object]) -> None:
    for flag in (name for name, value in flags.items() if value not in (None, [], ()) and value is not False):
        raise InputError(f"--trade-off does not go with --{flag.replace('_', '-')}")


def report_curve(curve: TradeOff, plot: Path | None, as_json: bool, noun: str) -> NoReturn:
    """`noun` says what a point is."""
    files = [partial(draw, "exactshop.reports.repair:trade_off_figure", curve, plot)] if plot and curve.points else []
    deliver(files, partial(_print_curve, curve, as_json, noun))
    raise typer.Exit(INTERRUPTED if curve.interrupted else 0 if curve.points else NO_SCHEDULE)


def _print_curve(curve: TradeOff, as_json: bool, noun: str) -> None:
    if as_json:
        print_json({"complete": curve.complete, "points": [result_to_json(point) for point in curve.points]})
    elif curve.points:
        names = curve.names
        for left, right in (names, *curve.values):
            print(f"{left!s:>{max(10, len(names[0]))}}  {right!s:>{len(names[1])}}")
        print("the curve is exact" if curve.complete else "the curve is not proved, and may lack points")
    else:
        print(f"no {noun} exists" if curve.complete else f"no {noun} was found")
