"""The pictures of a result that a command can write."""

from dataclasses import dataclass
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

    def draw(self, result: Result) -> None:
        if self.gantt and result.schedule is not None:
            figure = "repair:repair_figure" if isinstance(result, Repair) else "gantt:gantt_figure"
            save_figure(resolve_name(f"exactshop.plots.{figure}")(result), self.gantt)
        if self.convergence:
            save_figure(resolve_name("exactshop.plots.convergence:convergence_figure")(result), self.convergence)
        if self.report:
            resolve_name("exactshop.plots.report:write_report")(result, self.report)
