"""A lane for each job under the machines, with its work, its due date and how its delivery has changed."""

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from exactshop.instances.shop.times import Time, tidy
from exactshop.instances.timeline import Timeline
from exactshop.reports.bars import LATE, add_bars, job_colours, shortened

MOST_JOB_LANES = 120


def jobs_to_list(timeline: Timeline, span: tuple[Time, Time], chosen: str | None, changed: set[str]) -> list[str]:
    """The jobs with work in the span. Of too many, those that are late or have `changed`."""
    if chosen is not None:
        return [chosen]
    names = [
        name
        for name, rows in timeline.routes.items()
        if any(row.start <= span[1] and row.end >= span[0] for row in rows)
    ]
    if len(names) > MOST_JOB_LANES:
        names = [name for name in names if name in timeline.late or name in changed]
    return names if len(names) <= MOST_JOB_LANES else []


def delivery_changes(before: Timeline, after: Timeline) -> dict[str, Time]:
    """How much later each job is delivered, where that differs."""
    both = ((name, each.time) for name, each in after.deliveries.items() if name in before.deliveries)
    return {name: by for name, time in both if (by := tidy(time - before.deliveries[name].time))}


def draw_job_lanes(
    axes: Axes, timeline: Timeline, names: list[str], chosen: str | None, before: Timeline | None = None
) -> list[Artist]:
    """Returns the entries for a legend."""
    lane, colour = {name: at for at, name in enumerate(names)}, job_colours(timeline, chosen)
    changes = delivery_changes(before, timeline) if before else {}
    add_bars(axes, [(at, *axes.get_xlim()) for at in range(0, len(names), 2)], 1, facecolor="#F5F7FA", zorder=0)  # type: ignore[misc]
    delivered = [(lane[name], each) for name, each in timeline.deliveries.items() if name in lane]
    add_bars(axes, [(at, each.job.release, each.time) for at, each in delivered], 0.08, facecolor="0.6")
    overdue = [(at, each.job.due or 0, each.time) for at, each in delivered if each.job.id in timeline.late]
    add_bars(axes, overdue, 0.25, facecolor=LATE)
    work = [(each, each.row.job) for each in timeline.stretches if each.row and each.activity == "processing"]
    work = [(each, name) for each, name in work if name in lane]
    bars = [(lane[name], each.start, each.end) for each, name in work]
    add_bars(axes, bars, facecolors=[colour[name] for _, name in work], edgecolor="white", linewidth=0.3)
    dues = [(float(each.job.due), at) for at, each in delivered if each.job.due is not None]
    olds = [(float(each.time - changes[each.job.id]), at) for at, each in delivered if each.job.id in changes]
    handles: list[Artist] = []
    for label, points, marker, face in (("due", dues, "D", "black"), ("delivery before", olds, "o", "white")):
        if points:
            style = {"linestyle": "", "markersize": 4, "markerfacecolor": face, "markeredgecolor": "black"}
            handles += axes.plot(*zip(*points, strict=True), marker=marker, label=label, scalex=False, **style)  # type: ignore[arg-type]
    labels = [shortened(name) + _note(timeline, name, changes, before) for name in names]
    axes.set_yticks(range(len(names)), labels, parse_math=False, fontsize=8)
    for name, tick in zip(names, axes.get_yticklabels(), strict=True):
        if name in timeline.late:
            tick.set(color=LATE, weight="bold")
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    return handles


def _note(timeline: Timeline, name: str, changes: dict[str, Time], before: Timeline | None) -> str:
    notes = ["late"] * (name in timeline.late) + ["cancelled"] * (name in timeline.cancelled)
    notes += ["new"] * bool(before and name not in before.jobs)
    notes += [f"{changes[name]:+}"] if name in changes else []
    return f" ({', '.join(notes)})" if notes else ""
