"""The pictures of a result that a command can write."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated

from typer import Option

from exactshop.cli import options
from exactshop.instances.errors import InputError, unknown
from exactshop.instances.formats.disk import ensure_writable
from exactshop.instances.result import Repair, Result
from exactshop.instances.shop import Shop
from exactshop.reports.saving import check_picture_path, save_figure
from exactshop.reports.view import View

Since = Annotated[str | None, Option("--show-from", metavar="TIME", help="Begin the chart at this time or date.")]
Until = Annotated[str | None, Option("--show-until", metavar="TIME", help="End the chart at this time or date.")]
Chosen = Annotated[str | None, Option("--show-job", metavar="JOB", help="Bring out this job in the chart.")]


@dataclass(frozen=True)
class Pictures:
    """The files are checked before any work is done."""

    gantt: options.Gantt = None
    convergence: options.Convergence = None
    report: options.Report = None
    show_from: Since = None
    show_until: Until = None
    show_job: Chosen = None

    def __post_init__(self) -> None:
        for path in filter(None, (self.gantt, self.convergence)):
            check_picture_path(path)
        if self.report:
            ensure_writable(self.report)
        if self.view != View() and not (self.gantt or self.report):
            raise InputError("--show-from, --show-until and --show-job are for the chart of --gantt or --report")

    @property
    def view(self) -> View:
        return View(_time_or_date(self.show_from), _time_or_date(self.show_until), self.show_job)

    def suited(self, shop: Shop) -> Shop:
        """The shop, once it is known to have the period and the job to show."""
        self.view.period(shop.clock)
        if self.show_job is not None and self.show_job not in shop.job_by_id:
            raise unknown("job", self.show_job, shop.job_by_id)
        return shop

    @property
    def files(self) -> list[Path | None]:
        return [self.gantt, self.convergence, self.report]

    def drawings(self, result: Result) -> Iterator[Callable[[], None]]:
        """For each picture, a call that writes it."""
        if self.gantt and result.schedule is not None:
            figure = (
                "exactshop.reports.repair:repair_figure"
                if isinstance(result, Repair)
                else "exactshop.reports.gantt:gantt_figure"
            )
            yield partial(draw, figure, result, self.gantt, self.view)
        if self.convergence:
            yield partial(draw, "exactshop.reports.convergence:convergence_figure", result, self.convergence)
        if self.report:
            yield partial(resolve_name("exactshop.reports.report:write_report"), result, self.report, self.view)


def draw(figure: str, subject: object, path: Path, *more: object) -> None:
    """`figure` names a function, whose module is imported only now."""
    save_figure(resolve_name(figure)(subject, *more), path)


def _time_or_date(text: str | None) -> Decimal | str | None:
    try:
        return None if text is None else Decimal(text)
    except InvalidOperation:
        return text
