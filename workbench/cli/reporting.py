"""How a command that ends in a result shows its progress, its summary and its pictures."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from pkgutil import resolve_name

import typer

from exactshop.cli.output import INTERRUPTED, NO_SCHEDULE, print_json
from exactshop.instances.errors import InputError
from exactshop.instances.formats.disk import ensure_writable
from exactshop.instances.formats.result_json import result_to_json
from exactshop.instances.result import Progress, Result
from exactshop.plots.saving import check_picture_path, save_figure


def protect_inputs(inputs: Sequence[Path], outputs: Sequence[Path | None]) -> None:
    """Refuse to write over a file that is being read."""
    for output in filter(None, outputs):
        if any(output.resolve() == source.resolve() for source in inputs):
            raise InputError(f"{output}: is an input of this command, and would be overwritten")


class Pictures:
    """The files that --gantt, --convergence and --report ask for. They are checked before any work is done."""

    def __init__(self, gantt: Path | None = None, convergence: Path | None = None, report: Path | None = None) -> None:
        self.gantt, self.convergence, self.report = gantt, convergence, report
        for path in filter(None, (gantt, convergence)):
            check_picture_path(path)
        if report:
            ensure_writable(report)

    def draw(self, result: Result) -> None:
        if self.gantt and result.schedule:
            save_figure(resolve_name("exactshop.plots.gantt:gantt_figure")(result), self.gantt)
        if self.convergence:
            save_figure(resolve_name("exactshop.plots.convergence:convergence_figure")(result), self.convergence)
        if self.report:
            resolve_name("exactshop.plots.report:write_report")(result, self.report)


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None] | None]:
    """A `progress` callback that keeps one line up to date on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    started, latest = time.monotonic(), [Progress(0, None, None, "starting")]

    def line() -> Text:
        point = latest[-1]
        best, bound = ("-" if value is None else value for value in (point.objective, point.bound))
        gap = "-" if point.gap is None else f"{point.gap:.2%}"
        return Text(f"{time.monotonic() - started:6.1f} s   best {best}   bound {bound}   gap {gap}   ({point.source})")

    with Live(get_renderable=line, console=Console(stderr=True), transient=True, redirect_stdout=False):
        yield latest.append


def summary(result: Result) -> list[tuple[str, object]]:
    lines: list[tuple[str, object]] = [("instance", result.shop.name), ("status", result.status)]
    if result.objective is not None:
        lines.append((result.shop.objective, result.objective))
    if result.bound is not None:
        lines.append(("bound", f"{result.bound} (gap {result.gap:.2%})" if result.gap else result.bound))
    if result.conflict:
        lines.append(("conflict", f"the deadlines of {', '.join(result.conflict)} cannot all hold"))
    stopped = ", interrupted" if result.interrupted else ""
    return [*lines, ("method", f"{result.method}, {result.seconds:.2f} s{stopped}")]


def finish(
    result: Result, *, as_json: bool, pictures: Pictures | None = None, extra: Sequence[tuple[str, object]] = ()
) -> None:
    """Print the result, with `extra` lines for a person, draw its pictures, and exit with its code."""
    if as_json:
        print_json(result_to_json(result))
    else:
        lines = [*summary(result), *extra]
        width = max(len(label) for label, _ in lines)
        print("\n".join(f"{label:<{width}}  {value}" for label, value in lines), flush=True)
    if pictures:
        pictures.draw(result)
    raise typer.Exit(INTERRUPTED if result.interrupted else NO_SCHEDULE if result.schedule is None else 0)
