"""exactshop: a workbench for exact shop scheduling. The names in `__all__` are its public interface."""

import typing as _typing

from exactshop import display as _display
from exactshop.bounding import Bound, BoundReport, bound
from exactshop.checking import check
from exactshop.comparing import Comparison, ComparisonRow, compare
from exactshop.files import read, read_schedule, write
from exactshop.generating import generate
from exactshop.instances.checker import CheckReport, Violation
from exactshop.instances.errors import ExactshopWarning, InputError, UnsupportedError
from exactshop.instances.events import Arrival, Breakdown, Cancellation, DueDateChange, Rush
from exactshop.instances.result import LevelOutcome, OrderDecision, Progress, Repair, Result
from exactshop.instances.schedule import Schedule, ScheduledOperation
from exactshop.instances.shop import Job, Machine, Mode, Operation, Shop
from exactshop.instances.variants import with_factories
from exactshop.modelling import Model, ModelResult, build_model, export
from exactshop.plotting import plot, plot_convergence, plot_schedule
from exactshop.polishing import Move, Polished, polish
from exactshop.public.fetching import fetch
from exactshop.repair.rescheduling import reschedule
from exactshop.repair.trade_offs import TradeOff, trade_off
from exactshop.simulation.measures import Estimate
from exactshop.simulation.outcome import Simulation
from exactshop.simulation.random_events import RandomEvents
from exactshop.simulation.shifts import Shifts
from exactshop.simulation.simulating import simulate
from exactshop.solving import solve
from exactshop.starts import Heuristic, Stop, heuristic
from exactshop.studies.benching import StudyProgress, bench

if _typing.TYPE_CHECKING:
    from exactshop.studies.report import StudyReport

__all__ = [
    "Arrival",
    "Bound",
    "BoundReport",
    "Breakdown",
    "Cancellation",
    "CheckReport",
    "Comparison",
    "ComparisonRow",
    "DueDateChange",
    "Estimate",
    "ExactshopWarning",
    "Heuristic",
    "InputError",
    "Job",
    "LevelOutcome",
    "Machine",
    "Mode",
    "Model",
    "ModelResult",
    "Move",
    "Operation",
    "OrderDecision",
    "Polished",
    "Progress",
    "RandomEvents",
    "Repair",
    "Result",
    "Rush",
    "Schedule",
    "ScheduledOperation",
    "Shifts",
    "Shop",
    "Simulation",
    "Stop",
    "StudyProgress",
    "StudyReport",
    "TradeOff",
    "UnsupportedError",
    "Violation",
    "bench",
    "bound",
    "build_model",
    "check",
    "compare",
    "export",
    "fetch",
    "generate",
    "heuristic",
    "plot",
    "plot_convergence",
    "plot_schedule",
    "polish",
    "read",
    "read_schedule",
    "reschedule",
    "simulate",
    "solve",
    "trade_off",
    "with_factories",
    "write",
]

_display.show_in_notebooks()


def __getattr__(name: str) -> object:
    if name != "StudyReport":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from exactshop.studies.report import StudyReport  # it loads pandas and Matplotlib

    return StudyReport
