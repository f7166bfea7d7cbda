"""Pictures of a repair: the plan before and after, and the curve of cost against stability."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from exactshop.instances.checker.breakdown_rules import downtimes
from exactshop.instances.checker.replay import AmendedShop
from exactshop.instances.events import Arrival, Breakdown, Event, job_of
from exactshop.instances.result import Repair, TradeOff
from exactshop.instances.result_words import objective_name
from exactshop.instances.shop import Shop
from exactshop.instances.shop.schedule import Schedule
from exactshop.plots.gantt import (
    COLOURS,
    WIDTH_INCHES,
    add_bars,
    add_legend,
    chart_axes,
    chart_height,
    draw_gantt,
    draw_resources,
    lanes,
)

FROZEN: dict[str, Any] = {"facecolor": "white", "alpha": 0.55, "edgecolor": "none"}
MOVED: dict[str, Any] = {"facecolor": "none", "edgecolor": "black", "linewidth": 1.6}


def repair_figure(repair: Repair) -> Figure:
    """Two Gantt charts. What had started by the first new event is pale, and what has moved is framed."""
    before, after = repair.baseline, repair.schedule or Schedule()
    new_events = repair.events[repair.baseline_events :]
    until = max([row.end for row in (*before, *after)] + [event.time for event in new_events], default=1)
    old = {(row.job, row.operation): (row.machine, row.start) for row in before}
    moved = {step for row in after if old.get(step := (row.job, row.operation), now := (row.machine, row.start)) != now}
    figure = Figure(figsize=(WIDTH_INCHES, min(2 * chart_height(repair.shop), 30)), layout="constrained")
    titles = "before", f"after: {objective_name(repair)} {repair.objective}, {repair.stability_name} {repair.stability}"
    charts = chart_axes(figure, repair.shop, 2)
    panels = zip(charts, (before, after), (repair.baseline_events, len(repair.events)), titles, strict=True)
    handles: dict[str, Artist] = {}
    for (axes, *below), schedule, known, title in panels:
        shop = _shop_as_seen(repair, schedule, repair.events[:known])
        drawn = draw_gantt(axes, shop, schedule, until=until) + draw_resources(axes, below, shop, schedule)
        handles |= {str(each.get_label()): each for each in drawn}
        lane = lanes(shop)
        frozen = [row for row in schedule if new_events and row.start < new_events[0].time]
        add_bars(axes, [(lane[row.machine], row.start, row.end) for row in frozen], **FROZEN)
        for label in axes.texts:  # on a pale bar only dark text can be read
            time, row_lane = label.get_position()
            if any(lane[row.machine] == row_lane and row.start <= time <= row.end for row in frozen):
                label.set_color("black")
        framed = [row for row in schedule if (row.job, row.operation) in moved]
        add_bars(axes, [(lane[row.machine], row.start, row.end) for row in framed], **MOVED)
        _mark_events(axes, new_events, labelled=schedule is before)
        axes.set_title(title, loc="left", parse_math=False, pad=18 if schedule is before else 6)
    marks = [
        Patch(label="frozen (pale)", facecolor=COLOURS[0], alpha=0.45),
        Patch(label="moved", **MOVED),
        Line2D([], [], color="black", linestyle=":", label="event"),
    ]
    add_legend(figure, [*handles.values(), *marks])
    return figure


def _shop_as_seen(repair: Repair, schedule: Schedule, events: Sequence[Event]) -> Shop:
    """With every job, so that both charts use the same colours, and with the breakdowns among `events` as windows."""
    jobs = [*repair.shop.jobs, *(event.job for event in repair.events if isinstance(event, Arrival))]
    machines = []
    for machine in repair.shop.machines:
        breakdowns = [event for event in events if isinstance(event, Breakdown) and event.machine == machine.id]
        windows = downtimes([row for row in schedule if row.machine == machine.id], breakdowns)
        machines.append(replace(machine, unavailable=(*machine.unavailable, *windows)))
    return AmendedShop(repair.shop, jobs=jobs, machines=machines)


def _mark_events(axes: Axes, events: Sequence[Event], *, labelled: bool) -> None:
    labels: dict[float, list[str]] = {}
    for event in events:
        subject = event.machine if isinstance(event, Breakdown) else job_of(event)
        labels.setdefault(float(event.time), []).append(f"{event.type} {(subject or '')[:20]}".strip())
    free, characters_per_time = 0.0, 14 * WIDTH_INCHES / axes.get_xlim()[1]
    for time, names in labels.items():
        axes.axvline(time, color="black", linestyle=":", linewidth=1.2)
        if labelled and time >= free:  # a label that would run into the one before is left out
            text = ", ".join(names[:2]) + ", …" * (len(names) > 2)
            axes.text(time, 1.01, text, transform=axes.get_xaxis_transform(), fontsize=8, parse_math=False)
            free = time + len(text) / characters_per_time


def trade_off_figure(curve: TradeOff) -> Figure:
    """The staircase of best schedules: none lies below or to the left of it, if the curve is complete."""
    points = sorted((float(second or 0), float(first or 0)) for first, second in curve.values)
    figure = Figure(figsize=(6.5, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.step(*zip(*points, strict=True), where="post", marker="o", color=COLOURS[0])
    axes.set(xlabel=curve.names[1], ylabel=curve.names[0])
    axes.set_title("exact trade-off" if curve.complete else "trade-off, not proved", loc="left")
    for axis, values in zip((axes.xaxis, axes.yaxis), zip(*points, strict=True), strict=True):
        axis.set_major_locator(MaxNLocator(integer=all(value.is_integer() for value in values)))
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
    return figure
