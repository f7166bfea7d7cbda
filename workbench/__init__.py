"""exactshop: a workbench for exact shop scheduling. The names in `__all__` are its public interface."""

import typing as _typing

from exactshop.editing.model import Model, ModelResult
from exactshop.explaining.explanation import Explanation
from exactshop.files.reading import read, read_schedule
from exactshop.files.writing import write
from exactshop.instances.checker import CheckReport, Violation
from exactshop.instances.errors import ExactshopWarning, InputError, UnsupportedError
from exactshop.instances.events import Actual, Arrival, Breakdown, Cancellation, DueDateChange, Rush
from exactshop.instances.graham import graham_notation
from exactshop.instances.result import LevelOutcome, OrderDecision, Progress, Repair, Result, TradeOff
from exactshop.instances.shop import Job, Machine, Mode, Operation, Pin, Precedence, Resource, Shift, Shop
from exactshop.instances.shop.schedule import Schedule, ScheduledOperation
from exactshop.instances.shop.variants import with_factories
from exactshop.plots import display as _display
from exactshop.runtime.bound_survey import Bound
from exactshop.runtime.heuristic_protocol import Heuristic, Stop
from exactshop.runtime.search_tree import SearchTree, TreeNode
from exactshop.simulation.measures import Estimate
from exactshop.simulation.outcome import Simulation
from exactshop.simulation.random_events import RandomEvents
from exactshop.simulation.shifts import Shifts
from exactshop.studies.benching import StudyProgress, bench
from exactshop.verbs.bound import BoundReport, bound
from exactshop.verbs.branch_and_bound import branch_and_bound
from exactshop.verbs.build_model import build_model
from exactshop.verbs.check import check
from exactshop.verbs.compare import Comparison, ComparisonRow, compare
from exactshop.verbs.compile_kernels import compile_kernels
from exactshop.verbs.explain import explain
from exactshop.verbs.export import export
from exactshop.verbs.fetch import fetch
from exactshop.verbs.generate import generate
from exactshop.verbs.heuristic import heuristic
from exactshop.verbs.plot import plot, plot_convergence, plot_disjunctive_graph, plot_schedule, plot_tree
from exactshop.verbs.polish import Move, Polished, polish
from exactshop.verbs.reschedule import reschedule
from exactshop.verbs.simulate import simulate
from exactshop.verbs.solve import solve
from exactshop.verbs.trade_off import trade_off

if _typing.TYPE_CHECKING:
    from exactshop.studies.report import StudyReport

__all__ = [
    "Actual",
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
    "Explanation",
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
    "Pin",
    "Polished",
    "Precedence",
    "Progress",
    "RandomEvents",
    "Repair",
    "Resource",
    "Result",
    "Rush",
    "Schedule",
    "ScheduledOperation",
    "SearchTree",
    "Shift",
    "Shifts",
    "Shop",
    "Simulation",
    "Stop",
    "StudyProgress",
    "StudyReport",
    "TradeOff",
    "TreeNode",
    "UnsupportedError",
    "Violation",
    "bench",
    "bound",
    "branch_and_bound",
    "build_model",
    "check",
    "compare",
    "compile_kernels",
    "explain",
    "export",
    "fetch",
    "generate",
    "graham_notation",
    "heuristic",
    "plot",
    "plot_convergence",
    "plot_disjunctive_graph",
    "plot_schedule",
    "plot_tree",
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
