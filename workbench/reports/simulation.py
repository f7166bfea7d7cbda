"""Work in progress and tardiness over time."""

from itertools import accumulate, cycle

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from exactshop.reports.bars import COLOURS
from exactshop.reports.gantt import WIDTH_INCHES, add_legend
from exactshop.rescheduling.measures import Simulation


def simulation_figure(simulation: Simulation) -> Figure:
    """The first replication of the shop and of each what-if shop."""
    figure = Figure(figsize=(WIDTH_INCHES, 6), layout="constrained")
    load, lateness = figure.subplots(2, sharex=True)
    handles: list[Artist] = []
    for each, colour in zip((simulation, *simulation.what_if), cycle(COLOURS)):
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
