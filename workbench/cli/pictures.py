"""The pictures of a result that a command can write."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from pkgutil import resolve_name

from exactshop.cli import options
from exactshop.instances.formats.disk import ensure_writable
from exactshop.instances.result import Repair, Result
from exactshop.plots.saving import check_picture_path, save_figure


@dataclass(frozen=True)
class Pictures:
    """The files are checked before any work is done."""

    gantt: options.Gantt = None
    convergence: options.Convergence = None
    report: options.Report = None

    def __post_init__(self) -> None:
        for path in filter(None, (self.gantt, self.convergence)):
            check_picture_path(path)
        if self.report:
            ensure_writable(self.report)

    @property
    def files(self) -> list[Path | None]:
        return [self.gantt, self.convergence, self.report]

    def drawings(self, result: Result) -> Iterator[Callable[[], None]]:
        """For each picture, a call that writes it."""
        if self.gantt and result.schedule is not None:
            figure = (
                "exactshop.plots.repair:repair_figure"
                if isinstance(result, Repair)
                else "exactshop.plots.gantt:gantt_figure"
            )
            yield partial(draw, figure, result, self.gantt)
        if self.convergence:
            yield partial(draw, "exactshop.plots.convergence:convergence_figure", result, self.convergence)
        if self.report:
            yield partial(resolve_name("exactshop.plots.report:write_report"), result, self.report)


def draw(figure: str, subject: object, path: Path) -> None:
    """`figure` names a function, whose module is imported only now."""
    save_figure(resolve_name(figure)(subject), path)
