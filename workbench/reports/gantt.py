"""The Gantt chart: machines grouped by factory, jobs by colour, setups hatched, and the bound as a line."""

from collections.abc import Sequence
from statistics import median
from textwrap import fill
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from exactshop.instances.errors import printable
from exactshop.instances.result import Repair, Result, bound_scope, objective_name
from exactshop.instances.shop import Shop
from exactshop.instances.shop.schedule import ScheduledOperation
from exactshop.instances.shop.times import Time
from exactshop.instances.timeline import Stretch, Timeline, within
from exactshop.reports.bars import (
    BAR_HEIGHT,
    BROKEN,
    CLOSED,
    COLOURS,
    LATE,
    Bar,
    add_bars,
    edge_colour,
    job_colours,
    shortened,
)
from exactshop.reports.closed_time import IDLE, IDLE_LABEL, thinned
from exactshop.reports.job_lanes import draw_job_lanes, jobs_to_list
from exactshop.reports.resources import FILL, LIMIT, MOST_PANELS, draw_use, use_profiles
from exactshop.reports.time_axis import SIDE_INCHES, inches_per_time, set_time_axis
from exactshop.reports.view import WHOLE, View

WIDTH_INCHES, WIDEST_INCHES = 11, 18
LANE_INCHES, TALL_LANE_INCHES, PANEL_INCHES, JOB_INCHES = 0.38, 0.62, 0.7, 0.16
LETTER_INCHES, UPRIGHT_LETTER_INCHES, UPRIGHT_LINE_INCHES = 0.07, 0.054, 0.08  # at 7.5 and at 6 points
MOST_LABELLED_LANES = 60


def gantt_figure(result: Result, view: View = WHOLE) -> Figure:
    shop = result.shop
    name = objective_name(result)
    figures = [(name, result.objective), *((each.name, each.value) for each in result.levels[1:])]
    if isinstance(result, Repair):  # its levels need not begin with the objective, and speak of the last event only
        figures[1:] = [(result.stability_name, result.stability)] * (result.stability is not None)
    values, is_apart = "; ".join(f"{label} {value}" for label, value in figures), bound_scope(result)
    title = f"{shop.name}: " * bool(shop.name) + f"{values}, {result.status}"
    bound = result.bound if name == "makespan" and not is_apart else None
    if result.status != "optimal" and result.bound is not None and not is_apart:
        title += f", bound {result.bound}" + f" on {name}" * (len(result.levels) > 1)
    if "edit" in result.settings:
        title += f", under {printable(result.settings['edit']['function'])}"
    if "model" in result.settings:  # the status and bound above are the shop's, which an edit says little about
        status, value = (result.settings["model"][key] for key in ("status", "objective"))
        title = f"{name} {result.objective}; the edited model is {status}, with objective {value:.12g}"
        bound = None
    return schedule_figure(Timeline.of(result), title, bound, view)


def schedule_figure(timeline: Timeline, title: str, bound: Time | None = None, view: View = WHOLE) -> Figure:
    """Where colours cannot tell the orders apart, each also gets a lane of its own."""
    span = view.span(timeline)
    has_orders = len(timeline.jobs) > len(COLOURS) and any(job.due is not None for job in timeline.jobs.values())
    listed = jobs_to_list(timeline, span, view.job, set()) if has_orders or view.job else []
    sheet = Sheet(timeline, span, 1, len(listed))
    handles = sheet.draw(0, timeline, view.job)
    (axes, *_), words = sheet.charts[0], timeline.shop.clock.words
    if bound is not None and span[0] <= bound <= span[1]:
        style: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.2}
        handles.append(axes.axvline(float(bound), label=f"bound {words(bound)}", **style))
    if sheet.job_axes:
        handles += draw_job_lanes(sheet.job_axes, timeline, listed, view.job)
    axes.set_title(fill(title, 100), loc="left", parse_math=False)
    add_legend(sheet.figure, handles)
    return sheet.figure


class Sheet:
    """A figure with `count` charts, each the axes of the machines and of the resources, and then one for the jobs.

    Where bars are too narrow for their labels, it is wider, and its lanes are tall enough for upright labels.
    """

    def __init__(self, timeline: Timeline, span: tuple[Time, Time], count: int, job_lanes: int) -> None:
        shop, self.span = timeline.shop, span
        lengths = [
            float(row.end - row.start) for row in timeline.rows.values() if row.start < span[1] and row.end > span[0]
        ]
        usual = median(lengths or [0]) / float(span[1] - span[0])
        is_crowded = 0 < usual * WIDTH_INCHES < 0.4 and usual * WIDEST_INCHES > 0.04 and len(shop.machines) <= 30
        width = min(max(WIDTH_INCHES, SIDE_INCHES + 0.2 / usual), WIDEST_INCHES) if is_crowded else WIDTH_INCHES
        lanes_high = min((TALL_LANE_INCHES if is_crowded else LANE_INCHES) * (len(shop.machines) + 0.2), 22 / count)
        self.lane_inches = lanes_high / (len(shop.machines) + 0.2)
        chart = [lanes_high, *(PANEL_INCHES for _ in shop.resources[:MOST_PANELS])]
        heights = chart * count + [JOB_INCHES * (job_lanes + 1)] * bool(job_lanes)
        margins = 0.8 + 0.8 * count + 0.6 * bool(job_lanes)
        self.figure = Figure(figsize=(width, sum(heights) + margins), layout="constrained")
        column = list(self.figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0])
        self.charts: list[list[Axes]] = [column[at * len(chart) : (at + 1) * len(chart)] for at in range(count)]
        self.job_axes: Axes | None = column[-1] if job_lanes else None
        for axes in column:
            set_time_axis(axes, shop.clock, span)
            axes.set_xlabel(axes.get_xlabel() * (axes is column[-1]))
        if hidden := len(shop.resources[MOST_PANELS:]):
            column[-1].set_xlabel(f"{column[-1].get_xlabel()} ({hidden} more resources are not shown)")

    def draw(self, chart: int, timeline: Timeline, chosen: str | None) -> list[Artist]:
        """Draw any schedule, valid or not. Returns the entries for a legend."""
        (axes, *panels), shop, (first, last) = self.charts[chart], timeline.shop, self.span
        lane, colour = lanes(shop), job_colours(timeline, chosen)
        seen = [each for each in timeline.stretches if each.start <= last and each.end >= first]
        work = [(each, each.row) for each in seen if each.activity == "processing" and each.row]

        def bars(stretches: Sequence[Stretch], shift: float = 0) -> list[Bar]:
            return [(lane[each.machine] + shift, each.start, each.end) for each in stretches]

        def downtimes(by_machine: dict[str, Any]) -> list[Stretch]:
            return [
                Stretch(name, "closed", *each) for name, own in by_machine.items() for each in within(own, first, last)
            ]

        handles: list[Artist] = []
        for name in [chosen] if chosen else colour if len(colour) <= len(COLOURS) else ():
            if name in colour:
                label = shortened(name) + " (late)" * (name in timeline.late)
                handles.append(Patch(facecolor=colour[name], label=label))
        blocked, setups = ([each for each in seen if each.activity == kind] for kind in ("blocked", "setup"))
        late = [each for each, row in work if row.job in timeline.late and chosen in (None, row.job)]
        closed, idle = thinned(timeline, downtimes(timeline.closed_until(last)))
        layers: list[tuple[str, list[Bar], float, dict[str, Any]]] = [
            ("closed", bars(closed), 1, {"facecolor": CLOSED, "zorder": 0}),
            (IDLE_LABEL, bars(idle), 1, {"facecolor": IDLE, "zorder": 0}),
            ("broken", bars(downtimes(timeline.repairs)), 1, {"facecolor": BROKEN, "zorder": 0.1}),
            ("blocked", bars(blocked), BAR_HEIGHT, {"facecolor": "white", "edgecolor": "0.45", "hatch": "...."}),
            ("setup", bars(setups), BAR_HEIGHT, {"facecolor": "white", "edgecolor": "0.4", "hatch": "/////"}),
            ("late job", bars(late, 0.43), 0.1, {"facecolor": LATE}),
        ]
        for label, own, height, style in layers:
            if own:
                add_bars(axes, own, height, linewidth=0.5, **style)
                handles.append(Patch(label=label, linewidth=0.5, **style))
        paused = [(row, pause) for row in timeline.rows.values() for pause in timeline.pauses(row)]
        bridges = [(lane[row.machine], *pause) for row, pause in paused]
        add_bars(axes, bridges, 0.06, facecolors=[colour[row.job] for row, _ in paused])
        edges = [edge_colour(row.end - row.start, self.span, colour[row.job]) for _, row in work]
        paint: dict[str, Any] = {"facecolors": [colour[row.job] for _, row in work], "edgecolors": edges}
        add_bars(axes, bars([each for each, _ in work]), linewidths=0.6 if len(work) < 1000 else 0, **paint)
        if len(lane) <= MOST_LABELLED_LANES:
            self._label_bars(axes, timeline, work, colour)
        _label_machines(axes, shop, lane)
        return handles + _draw_resources(axes, panels, timeline)

    def _label_bars(
        self, axes: Axes, timeline: Timeline, work: list[tuple[Stretch, ScheduledOperation]], colour: dict[str, str]
    ) -> None:
        """Write in each row's longest piece the longest label that fits, upright if it must be."""
        lane, scale = lanes(timeline.shop), inches_per_time(axes)
        pieces = [(float(max(each.start, self.span[0])), float(min(each.end, self.span[1])), row) for each, row in work]
        longest = {id(piece[2]): piece for piece in sorted(pieces, key=lambda piece: piece[1] - piece[0])}
        for start, end, row in longest.values():
            room, name = (end - start) * scale, bar_name(timeline, row)
            labels = [f"{name} {row.configuration}"] * (row.configuration not in (None, name)) + [name, row.job]
            label = next((label for label in labels if (len(label) + 0.3) * LETTER_INCHES <= room), None)
            style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 7.5, "parse_math": False}
            if label is None and room >= UPRIGHT_LINE_INCHES:
                letters = BAR_HEIGHT * self.lane_inches / UPRIGHT_LETTER_INCHES
                label = next((label for label in labels if len(label) <= letters), None)
                style |= {"fontsize": 6, "rotation": 90}
            if label:
                red, green, blue = to_rgb(colour[row.job])
                ink = "black" if 0.3 * red + 0.59 * green + 0.11 * blue > 0.5 else "white"
                axes.text((start + end) / 2, lane[row.machine], label, color=ink, in_layout=False, **style)


def _draw_resources(axes: Axes, panels: Sequence[Axes], timeline: Timeline) -> list[Artist]:
    if not panels:
        return []
    for above, panel, (resource, profile) in zip([axes, *panels], panels, use_profiles(timeline).items(), strict=False):
        draw_use(panel, resource, profile, shortened(resource.id))
        above.tick_params(labelbottom=False)
    return [Patch(facecolor=FILL, label="in use"), Line2D([], [], color=LIMIT, linewidth=1, label="capacity")]


def bar_name(timeline: Timeline, row: ScheduledOperation) -> str:
    return f"{row.job}.{timeline.operation_name(row)}"


def add_legend(figure: Figure, handles: Sequence[Artist]) -> None:
    if not handles:
        return
    labels = [str(handle.get_label()) for handle in handles]
    columns = max(1, min(len(handles), int(11 * figure.get_figwidth()) // (7 + max(map(len, labels)))))
    legend = figure.legend(handles, ["."] * len(labels), loc="outside lower center", ncols=columns, frameon=False)
    for text, label in zip(legend.get_texts(), labels, strict=True):  # set late, or a leading _ would hide it
        text.set(text=label, parse_math=False, fontsize=9)


def lanes(shop: Shop) -> dict[str, int]:
    """Each machine's row in the chart, from the top."""
    machines = sorted(shop.machines, key=lambda machine: shop.factories.index(machine.factory))
    return {machine.id: lane for lane, machine in enumerate(machines)}


def _label_machines(axes: Axes, shop: Shop, lane: dict[str, int]) -> None:
    shown = list(lane)[:: 1 + len(lane) // 120]
    axes.set_yticks([lane[machine] for machine in shown], map(shortened, shown), parse_math=False, fontsize=9)
    axes.set_ylim(len(lane) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    for factory in shop.factories if len(shop.factories) > 1 else ():
        own = [lane[machine.id] for machine in shop.machines if machine.factory == factory]
        if min(own):
            axes.axhline(min(own) - 0.5, color="0.3", linewidth=0.8)
        where = axes.get_yaxis_transform()
        middle = (min(own) + max(own)) / 2
        axes.text(1.01, middle, shortened(str(factory)), transform=where, va="center", weight="bold", parse_math=False)
