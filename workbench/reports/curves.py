"""Curves: a run's convergence, a trade-off, and a simulation over time."""

from collections.abc import Mapping
from itertools import accumulate, cycle

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from exactshop.instances.result import Result, TradeOff, objective_name
from exactshop.instances.shop.times import Time
from exactshop.reports.chart import improvements
from exactshop.reports.gantt import WIDTH_INCHES, add_legend
from exactshop.rescheduling.measures import Simulation

LINE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # Okabe and Ito
MARKERS = "osD^vP"


def convergence_figure(result: Result) -> Figure:
    """The best objective (solid) and bound (dashed). A change of colour is a hand-over to another method."""
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    objectives, bounds = improvements(result.history, "objective"), improvements(result.history, "bound")
    end = max([result.seconds, *(point.seconds for point in result.history)])
    sources = dict.fromkeys(source for _, _, source in sorted(objectives + bounds))
    styles = dict(zip(sources, zip(cycle(LINE_COLOURS), cycle(MARKERS)), strict=False))
    _draw_steps(axes, objectives, end, styles, "solid")
    _draw_steps(axes, bounds, end, styles, "dashed")

    handles = [Line2D([], [], color="grey", linestyle=style) for style in ("solid", "dashed")]
    handles += [Line2D([], [], color=colour, marker=marker, linestyle="") for colour, marker in styles.values()]
    add_side_legend(figure, dict(zip(["objective", "bound", *styles], handles, strict=True)))
    axes.set_title(f"{result.shop.name or 'shop'}: {result.method}, {result.status}", parse_math=False)
    axes.set(xlabel="seconds", ylabel=objective_name(result), xlim=(0, end * 1.02 or 1))
    axes.grid(alpha=0.25)
    return figure


def add_side_legend(figure: Figure | SubFigure, lines: Mapping[str, Line2D]) -> None:
    legend = figure.legend(lines.values(), lines.keys(), loc="outside right upper", frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _draw_steps(
    axes: Axes, changes: list[tuple[float, Time, str]], end: float, styles: dict[str, tuple[str, str]], line: str
) -> None:
    for index, (seconds, value, source) in enumerate(changes):
        colour, marker = styles[source]
        previous = changes[index - 1][1] if index else value
        until = changes[index + 1][0] if index + 1 < len(changes) else end
        axes.plot(
            [seconds, seconds, until],
            [float(previous), float(value), float(value)],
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


def trade_off_figure(curve: TradeOff) -> Figure:
    """The staircase of best schedules: none lies below or to the left of it, if the curve is complete."""
    points = sorted((float(second or 0), float(first or 0)) for first, second in curve.values)
    figure = Figure(figsize=(6.5, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.step(*zip(*points, strict=True), where="post", marker="o", color=LINE_COLOURS[0])
    axes.set(xlabel=curve.names[1], ylabel=curve.names[0])
    axes.set_title("exact trade-off" if curve.complete else "trade-off, not proved", loc="left")
    for axis, values in zip((axes.xaxis, axes.yaxis), zip(*points, strict=True), strict=True):
        axis.set_major_locator(MaxNLocator(integer=all(value.is_integer() for value in values)))
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
    return figure
