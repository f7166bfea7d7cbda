"""The functions that draw. Each returns a Matplotlib figure, which shows itself in a notebook and has `savefig`."""

from __future__ import annotations

from io import BytesIO
from typing import TYPE_CHECKING

from exactshop.files.history import History, naming_file, read_history, read_start
from exactshop.files.reading import ScheduleLike
from exactshop.instances.errors import InputError
from exactshop.instances.formats.disk import PathLike
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.result import Repair, Result, TradeOff
from exactshop.instances.shop import Shop
from exactshop.instances.shop.time_scale import MomentLike
from exactshop.instances.timeline import Timeline
from exactshop.reports.chart import View
from exactshop.reports.saving import make_legible, render, save_figure
from exactshop.rescheduling.facts import new_events
from exactshop.rescheduling.measures import Simulation
from exactshop.solving.results import start_times, valid_schedule
from exactshop.solving.search_tree import SearchTree

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    outcome: Result | TradeOff | Simulation,
    *,
    since: MomentLike | None = None,
    until: MomentLike | None = None,
    job: str | None = None,
) -> Figure:
    """A result's Gantt chart, a repair before and after, a trade-off curve, or a simulation over time.

    A Gantt chart shows the period from `since` to `until`, which are times or dates, and brings out `job`.
    """
    from exactshop.reports import curves, gantt, repair

    if isinstance(outcome, Repair):
        return _showing(repair.repair_figure(outcome, View(since, until, job)))
    if isinstance(outcome, Result):
        return _showing(gantt.gantt_figure(outcome, View(since, until, job)))
    if isinstance(outcome, TradeOff):
        return _showing(curves.trade_off_figure(outcome))
    if isinstance(outcome, Simulation):
        return _showing(curves.simulation_figure(outcome))
    raise InputError(f"plot takes a result, a trade-off or a simulation, not {type(outcome).__name__}")


def plot_schedule(
    shop: Shop,
    schedule: ScheduleLike,
    *,
    title: str = "",
    since: MomentLike | None = None,
    until: MomentLike | None = None,
    job: str | None = None,
) -> Figure:
    """The Gantt chart of any schedule, valid or not. The period and the job are as in `plot`."""
    from exactshop.reports.gantt import schedule_figure

    history = read_history(schedule).numbered(shop)
    with naming_file(schedule):
        events = new_events(shop, History(history.schedule), history.events)
    timeline = Timeline(shop, history.schedule, events)
    return _showing(schedule_figure(timeline, title, view=View(since, until, job)))


def plot_convergence(result: Result) -> Figure:
    """The objective and the bound over time, marked with what found each."""
    from exactshop.reports.curves import convergence_figure

    return _showing(convergence_figure(result))


def plot_disjunctive_graph(shop: Shop, schedule: ScheduleLike | None = None, path: PathLike | None = None) -> Figure:
    """The disjunctive graph of a small job shop; with a valid schedule, its machine orders and a critical path.

    Each node shows its machine and duration. `path` names a .png, .svg or .pdf file to write.
    """
    from exactshop.reports.disjunctive_graph import graph_figure

    if not isinstance(shop, Shop):
        raise InputError(f"plot_disjunctive_graph takes a shop, not {type(shop).__name__}")
    if schedule is None:
        return _showing(graph_figure(ScaledShop(shop), None), path)
    rows = read_start(schedule, shop)
    placed = valid_schedule(shop, rows, "the schedule").placed
    scaled = ScaledShop(shop, start_times(rows))
    return _showing(graph_figure(scaled, scaled.plan(placed)), path)


def plot_tree(tree: SearchTree, path: PathLike | None = None) -> Figure:
    """The tree of `branch_and_bound`, with its bounds and prunings. `path` names a .png, .svg or .pdf file to write."""
    from exactshop.reports.tree import tree_figure

    if not isinstance(tree, SearchTree):
        raise InputError(f"plot_tree takes what branch_and_bound returns, not {type(tree).__name__}")
    return _showing(tree_figure(tree), path)


def _showing(figure: Figure, path: PathLike | None = None) -> Figure:
    def png() -> bytes:
        picture = BytesIO()
        render(figure, picture, "png", dpi=100)
        return picture.getvalue()

    make_legible(figure)
    if path is not None:
        save_figure(figure, path)
    vars(figure)["_repr_png_"] = png  # a figure made without pyplot has no picture in Jupyter otherwise
    return figure
