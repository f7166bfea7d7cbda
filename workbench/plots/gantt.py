"""The Gantt chart: machines grouped by factory, jobs by colour, setups hatched, and the bound as a line."""

from collections.abc import Sequence
from itertools import pairwise
from textwrap import fill
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from exactshop.instances.checker import check_schedule
from exactshop.instances.errors import printable
from exactshop.instances.result import Result
from exactshop.instances.result_words import objective_name
from exactshop.instances.shop import Shop
from exactshop.instances.shop.schedule import Schedule, ScheduledOperation
from exactshop.instances.shop.times import Time
from exactshop.plots.resources import FILL, LIMIT, MOST_PANELS, draw_use, use_profiles

# Okabe and Ito's colours, then Paul Tol's muted ones; both sets are made for colour-blind readers.
COLOURS = (
    "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442",
    "#332288", "#44AA99", "#882255", "#DDCC77", "#117733", "#AA4499", "#999933",
)  # fmt: skip
BAR_HEIGHT = 0.72
WIDTH_INCHES, LANE_INCHES, PANEL_INCHES = 11, 0.38, 0.7
Bar = tuple[int, Time, Time]  # lane, start, end


def gantt_figure(result: Result) -> Figure:
    shop = result.shop
    name = objective_name(result)
    values = "; ".join([f"{name} {result.objective}", *(f"{each.name} {each.value}" for each in result.levels[1:])])
    title = f"{shop.name}: " * bool(shop.name) + f"{values}, {result.status}"
    bound = result.bound if name == "makespan" else None
    if result.status != "optimal" and result.bound is not None:
        title += f", bound {result.bound}" + f" on {name}" * (len(result.levels) > 1)
    if "edit" in result.settings:
        title += f", under {printable(result.settings['edit']['function'])}"
    if "model" in result.settings:  # the status and bound above are the shop's, which an edit says little about
        status, value = (result.settings["model"][key] for key in ("status", "objective"))
        title = f"{name} {result.objective}; the edited model is {status}, with objective {value:.12g}"
        bound = None
    return schedule_figure(shop, result.schedule or Schedule(), title, bound)


def schedule_figure(shop: Shop, schedule: Schedule, title: str, bound: Time | None = None) -> Figure:
    figure = Figure(figsize=(WIDTH_INCHES, chart_height(shop)), layout="constrained")
    ((axes, *panels),) = chart_axes(figure, shop)
    handles = draw_gantt(axes, shop, schedule, bound=bound) + draw_resources(axes, panels, shop, schedule)
    axes.set_title(fill(title, 100), loc="left", parse_math=False)
    add_legend(figure, handles)
    return figure


def chart_height(shop: Shop) -> float:
    return min(1.7 + LANE_INCHES * len(shop.machines), 24) + PANEL_INCHES * len(shop.resources[:MOST_PANELS])


def chart_axes(figure: Figure, shop: Shop, count: int = 1) -> list[list[Axes]]:
    """For each of `count` charts, the axes of the machines and then those of the resources."""
    heights = [min(LANE_INCHES * (len(shop.machines) + 1), 22), *(PANEL_INCHES for _ in shop.resources[:MOST_PANELS])]
    column = list(figure.subplots(count * len(heights), height_ratios=heights * count, squeeze=False)[:, 0])
    return [column[at : at + len(heights)] for at in range(0, len(column), len(heights))]


def draw_resources(axes: Axes, panels: Sequence[Axes], shop: Shop, schedule: Schedule) -> list[Artist]:
    """Each resource's use, on the time axis of the chart above. Returns the entries for a legend."""
    if not panels:
        return []
    for above, panel, (resource, profile) in zip(
        [axes, *panels], panels, use_profiles(shop, schedule).items(), strict=False
    ):
        panel.sharex(axes)
        draw_use(panel, resource, profile, _shortened(resource.id))
        above.set_xlabel("")
        above.tick_params(labelbottom=False)
    hidden = len(shop.resources) - len(panels)
    panels[-1].set_xlabel("time" + f" ({hidden} more resources are not shown)" * bool(hidden))
    return [Patch(facecolor=FILL, label="in use"), Line2D([], [], color=LIMIT, linewidth=1, label="capacity")]


def bar_name(shop: Shop, row: ScheduledOperation) -> str:
    """The job, and the operation's label or number."""
    route = shop.job_by_id[row.job].operations if row.job in shop.job_by_id else ()
    label = route[row.operation - 1].id if 1 <= row.operation <= len(route) else row.operation_id
    return f"{row.job}.{label or row.operation}"


def add_legend(figure: Figure, handles: Sequence[Artist]) -> None:
    if not handles:
        return
    labels = [str(handle.get_label()) for handle in handles]
    columns = max(1, min(len(handles), 120 // (7 + max(map(len, labels)))))
    legend = figure.legend(handles, ["."] * len(labels), loc="outside lower center", ncols=columns, frameon=False)
    for text, label in zip(legend.get_texts(), labels, strict=True):  # set late, or a leading _ would hide it
        text.set(text=label, parse_math=False, fontsize=9)


def lanes(shop: Shop) -> dict[str, int]:
    """Each machine's row in the chart, from the top."""
    machines = sorted(shop.machines, key=lambda machine: shop.factories.index(machine.factory))
    return {machine.id: lane for lane, machine in enumerate(machines)}


def job_colours(shop: Shop) -> dict[str, str]:
    return {job.id: COLOURS[index % len(COLOURS)] for index, job in enumerate(shop.jobs)}


def draw_gantt(
    axes: Axes, shop: Shop, schedule: Schedule, *, bound: Time | None = None, until: Time | None = None
) -> list[Artist]:
    """Draw any schedule, valid or not, up to `until` or its end. Returns the entries for a legend."""
    lane, colour = lanes(shop), job_colours(shop)
    rows = [row for row in schedule if row.machine in lane and row.job in colour]
    end = float(until or max((row.end for row in rows), default=1) or 1)
    work = [(lane[row.machine], row.start, row.end) for row in rows]
    edges = ["black" if row.start == row.end else "white" for row in rows]
    width = 0.6 if len(rows) < 1000 else 0
    add_bars(axes, work, facecolors=[colour[row.job] for row in rows], edgecolors=edges, linewidths=width)
    handles: list[Artist] = []
    if len(colour) <= len(COLOURS):
        handles += [Patch(facecolor=each, label=_shortened(job)) for job, each in colour.items()]
    windows = [(lane[each.id], *window) for each in shop.machines for window in each.unavailable if window[0] < end]
    pauses = [(lane[row.machine], *pause) for row in rows for pause in row.pauses]
    layers: list[tuple[str, list[Bar], dict[str, Any]]] = [
        ("blocked", _blocked(shop, rows, lane), {"facecolor": "white", "edgecolor": "0.45", "hatch": "...."}),
        ("setup", _setups(shop, rows, lane), {"facecolor": "white", "edgecolor": "0.25", "hatch": "/////"}),
        ("unavailable", windows + pauses, {"facecolor": "0.78", "edgecolor": "0.78"}),
    ]
    for label, bars, style in layers:
        if bars:
            add_bars(axes, bars, linewidth=0.5, **style)
            handles.append(Patch(label=label, linewidth=0.5, **style))
    if bound is not None:
        handles.append(axes.axvline(float(bound), color="black", linestyle="--", linewidth=1.2, label=f"bound {bound}"))
    _label_bars(axes, shop, rows, lane, colour, end)
    _label_axes(axes, shop, lane, end)
    return handles


def add_bars(axes: Axes, bars: Sequence[Bar], **style: Any) -> None:
    half = BAR_HEIGHT / 2
    corners = [
        [(float(start), lane - half), (float(end), lane - half), (float(end), lane + half), (float(start), lane + half)]
        for lane, start, end in bars
    ]
    axes.add_collection(PolyCollection(corners, **style), autolim=False)


def _setups(shop: Shop, rows: list[ScheduledOperation], lane: dict[str, int]) -> list[Bar]:
    placed = check_schedule(shop, Schedule(rows)).placed
    in_order = [(row, mode.configuration) for row, mode in placed]
    in_order = in_order or [(row, row.configuration) for row in sorted(rows, key=lambda row: (row.start, row.end))]
    current = {machine.id: machine.initial_configuration for machine in shop.machines}
    bars = []
    for row, configuration in in_order:
        if length := shop.machine_by_id[row.machine].setup(current[row.machine], configuration):
            start = row.start - length if row.setup_start is None else row.setup_start
            bars.append((lane[row.machine], start, start + length))
        current[row.machine] = configuration
    return bars


def _blocked(shop: Shop, rows: list[ScheduledOperation], lane: dict[str, int]) -> list[Bar]:
    routes = pairwise(sorted(rows, key=lambda row: (row.job, row.operation))) if shop.blocking else ()
    return [(lane[a.machine], a.end, b.start) for a, b in routes if a.job == b.job and a.end < b.start]


def _label_bars(
    axes: Axes, shop: Shop, rows: list[ScheduledOperation], lane: dict[str, int], colour: dict[str, str], end: float
) -> None:
    """Write in each bar the longest label that fits."""
    characters_per_time = 12.5 * WIDTH_INCHES / end
    for row in rows if len(lane) <= 60 else ():
        stop = row.pauses[0][0] if row.pauses else row.end
        room, name = float(stop - row.start) * characters_per_time, bar_name(shop, row)
        labels = [f"{name} {row.configuration}"] * (row.configuration not in (None, name)) + [name, row.job]
        if label := next((label for label in labels if len(label) + 0.3 <= room), None):
            red, green, blue = to_rgb(colour[row.job])
            ink = "black" if 0.3 * red + 0.59 * green + 0.11 * blue > 0.5 else "white"
            style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 7.5, "parse_math": False}
            axes.text(float(row.start + stop) / 2, lane[row.machine], label, color=ink, **style)


def _label_axes(axes: Axes, shop: Shop, lane: dict[str, int], end: float) -> None:
    shown = list(lane)[:: 1 + len(lane) // 120]
    axes.set_yticks([lane[machine] for machine in shown], map(_shortened, shown), parse_math=False, fontsize=9)
    axes.set(xlim=(0, end * 1.015), ylim=(len(lane) - 0.4, -0.6), xlabel="time", axisbelow=True)
    axes.grid(axis="x", color="0.92")
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right"]].set_visible(False)
    for factory in shop.factories if len(shop.factories) > 1 else ():
        own = [lane[machine.id] for machine in shop.machines if machine.factory == factory]
        if min(own):
            axes.axhline(min(own) - 0.5, color="0.3", linewidth=0.8)
        where = axes.get_yaxis_transform()
        middle = (min(own) + max(own)) / 2
        axes.text(1.01, middle, _shortened(str(factory)), transform=where, va="center", weight="bold", parse_math=False)


def _shortened(name: str) -> str:
    name = printable(" ".join(name.split()))
    return name if len(name) <= 28 else name[:27] + "…"
