"""How a command that ends in a result shows its progress, its summary and its pictures."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import cast

import typer

from exactshop.cli.output import INTERRUPTED, NO_SCHEDULE, deliver, print_json
from exactshop.cli.pictures import Pictures
from exactshop.cli.solving_options import Running
from exactshop.files.catalogue import best_known
from exactshop.instances.formats.result_json import result_to_json
from exactshop.instances.result import (
    Progress,
    Repair,
    Result,
    bound_scope,
    conflict_sentence,
    level_lines,
    objective_name,
    stability_line,
)
from exactshop.solving.run import NotSaved, Outcome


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
    if "edit" in result.settings:
        lines.insert(1, ("edit", result.settings["edit"]["function"]))
    if result.objective is not None:
        lines.append((objective_name(result), result.objective))
    scope = bound_scope(result)
    if result.bound is not None and not scope:
        lines.append(("bound", f"{result.bound} (gap {result.gap:.2%})" if result.gap else result.bound))
    if result.conflict:
        lines.append(("conflict", conflict_sentence(result)))
    if isinstance(result, Repair) and result.stability is not None:
        lines.append(stability_line(result))
    lines += level_lines(result)
    if scope:
        lines.append(("bound", f"{result.bound} {scope}"))
    stopped = ", interrupted" if result.interrupted else ""
    return [*lines, ("method", f"{result.method}, {result.seconds:.2f} s{stopped}")]


def run_and_report(
    verb: Callable[..., Outcome],
    running: Running,
    pictures: Pictures,
    details: Callable[[Outcome], Sequence[tuple[str, object]]] = lambda _: (),
) -> None:
    """Call `verb`, draw the pictures, print the result with its `details` for a person, and exit with its code."""
    failed = []
    try:
        with live_progress() as progress:
            result = verb(**running.keywords, progress=progress)
    except NotSaved as error:
        result, failed = cast(Outcome, error.result), [error]

    def show() -> None:
        if running.as_json:
            print_json(result_to_json(result))
            return
        known = best_known(result.shop) if result.is_of_shop else None
        lines = [*summary(result), *([("best known", known)] if known else []), *details(result)]
        width = max(len(label) for label, _ in lines)
        print("\n".join(f"{label:<{width}}  {value}" for label, value in lines))

    deliver(pictures.drawings(result), show, failed)
    raise typer.Exit(INTERRUPTED if result.interrupted else NO_SCHEDULE if result.schedule is None else 0)
