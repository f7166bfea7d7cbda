"""Curves: a run's convergence, a trade-off, and a simulation over time."""

from collections.abc import Sequence
from itertools import accumulate, cycle

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from exactshop.instances.result import Progress, Result, objective_name
from exactshop.reports.gantt import WIDTH_INCHES, add_legend
from exactshop.rescheduling.measures import Simulation

LINE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # Okabe and Ito
MARKERS = "osD^vP"


def convergence_figure(result: Result) -> Figure:
    """The best objective (solid) and bound (dashed). A change of colour is a hand-over to another method."""
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    objectives, bounds = _changes(result.history, "objective"), _changes(result.history, "bound")
    end = max([result.seconds, *(point.seconds for point in result.history)])
    sources = dict.fromkeys(source for _, _, source in sorted(objectives + bounds))
    styles = dict(zip(sources, zip(cycle(LINE_COLOURS), cycle(MARKERS)), strict=False))
    _draw_steps(axes, objectives, end, styles, "solid")
    _draw_steps(axes, bounds, end, styles, "dashed")

    handles = [Line2D([], [], color="grey", linestyle=style) for style in ("solid", "dashed")]
    handles += [Line2D([], [], color=colour, marker=marker, linestyle="") for colour, marker in styles.values()]
    legend = figure.legend(handles, ["objective", "bound", *styles], loc="outside right upper", frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    axes.set_title(f"{result.shop.name or 'shop'}: {result.method}, {result.status}", parse_math=False)
    axes.set(xlabel="seconds", ylabel=objective_name(result), xlim=(0, end * 1.02 or 1))
    axes.grid(alpha=0.25)
    return figure


def _changes(history: Sequence[Progress], field: str) -> list[tuple[float, float, str]]:
    """When the objective or the bound moved, to what, and through which source. A bound of 0 says nothing."""
    changes, last = [], 0 if field == "bound" else None
    for point in history:
        value = getattr(point, field)
        if value is not None and value != last:
            changes.append((point.seconds, float(value), point.source))
            last = value
    return changes


def _draw_steps(
    axes: Axes, changes: list[tuple[float, float, str]], end: float, styles: dict[str, tuple[str, str]], line: str
) -> None:
    for index, (seconds, value, source) in enumerate(changes):
        colour, marker = styles[source]
        previous = changes[index - 1][1] if index else value
        until = changes[index + 1][0] if index + 1 < len(changes) else end
        axes.plot(
            [seconds, seconds, until],
            [previous, value, value],
            color=colour,
            linestyle=line,
            marker=marker,
            markevery=[1],
            markersize=4,
        )


def simulation_figure(simulation: Simulation) -> Figure:
    """The first replication of the shop and of each what-if shop."""
    figure = Figure(figsize=(WIDTH_INCHES, 6), layout="constrained")
    load, lateness = figure.subplots(2, sharex=True)
    handles: list[Artist] = []
    for each, colour in zip((simulation, *simulation.what_if), cycle(LINE_COLOURS)):
        times, levels = zip((0, 0), *each.work_in_progress, strict=True)
        handles += load.step(times, levels, where="post", color=colour, linewidth=0.9, label=each.name or "shop")
        ends, values = [end for end, _ in each.tardiness], [value for _, value in each.tardiness]
        lateness.plot(ends, values, ".", color=colour, markersize=3, alpha=0.45)
        lateness.plot(ends, [total / count for count, total in enumerate(accumulate(values), 1)], color=colour)
    warm_up = float(simulation.settings.get("warm_up", 0))
    for axes, title in ((load, "work in progress"), (lateness, "tardiness of each job (dots), and the mean so far")):
        axes.axvspan(0, warm_up, color="0.9", zorder=0)
        axes.set_title(title, loc="left")
        axes.spines[["top", "right"]].set_visible(False)
    load.set(ylabel="jobs", xlim=(0, None), ylim=(0, None))
    load.yaxis.set_major_locator(MaxNLocator(integer=True))
    lateness.set(xlabel="time", ylabel="time")
    add_legend(figure, [*handles, *([Patch(facecolor="0.9", label="warm-up")] if warm_up else [])])
    return figure
