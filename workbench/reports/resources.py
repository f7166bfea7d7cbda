"""How much of each resource a schedule uses over time, and the panels that show it under a Gantt chart."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

from matplotlib.axes import Axes

from exactshop.instances.shop import Resource
from exactshop.instances.shop.times import Time, tidy
from exactshop.instances.timeline import Timeline

MOST_PANELS = 8
FILL, LIMIT = "#9DB4C8", "#B2182B"
Profile = list[tuple[Time, Time]]  # from each time on, the amount in use; it begins at 0 and ends with no use


def use_profiles(timeline: Timeline) -> dict[Resource, Profile]:
    shop = timeline.shop
    changes: dict[str, dict[Time, Time]] = {each.id: defaultdict(int, {0: 0}) for each in shop.resources}
    for row, mode, *_ in timeline.turns.values() if shop.resources else ():
        for name, amount in mode.uses.items() if row.start < row.end else ():
            changes[name][row.start] += amount
            changes[name][row.end] -= amount
    profiles = {}
    for resource in shop.resources:
        times, steps = zip(*sorted(changes[resource.id].items()), strict=True)
        profiles[resource] = list(zip(times, map(tidy, accumulate(steps)), strict=True))
    return profiles


def top_of(resource: Resource, profile: Profile) -> float:
    return 1.2 * float(max(resource.capacity, *(amount for _, amount in profile)) or 1)


def draw_use(axes: Axes, resource: Resource, profile: Sequence[tuple[Time, Time]], name: str) -> None:
    times, amounts = ([float(point[at]) for point in profile] for at in (0, 1))
    axes.fill_between(times, amounts, step="post", color=FILL, linewidth=0)
    axes.axhline(float(resource.capacity), color=LIMIT, linewidth=1)
    axes.set_yticks([0, float(resource.capacity)], ["0", str(resource.capacity)], fontsize=8)
    axes.set(ylim=(0, top_of(resource, list(profile))), axisbelow=True)
    axes.set_ylabel(name, rotation=0, ha="right", va="center", fontsize=9, parse_math=False)
