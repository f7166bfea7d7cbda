"""What the charts of machines and of jobs share: colours, bars and names."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from exactshop.instances.errors import printable
from exactshop.instances.shop.times import Time
from exactshop.instances.timeline import Timeline

# Okabe and Ito's colours, then Paul Tol's muted ones; both sets are made for colour-blind readers.
COLOURS = (
    "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442",
    "#332288", "#44AA99", "#882255", "#DDCC77", "#117733", "#AA4499", "#999933",
)  # fmt: skip
LATE, CLOSED, BROKEN, FADED = "#C4001A", "#EEEEEE", "#F4B6B0", "#CFD4D9"
BAR_HEIGHT = 0.72
Bar = tuple[float, Time, Time]  # lane, start, end


def job_colours(timeline: Timeline, chosen: str | None = None) -> dict[str, str]:
    """With a `chosen` job, the others are grey."""
    if chosen is not None:
        return {name: COLOURS[0] if name == chosen else FADED for name in timeline.jobs}
    return {name: COLOURS[index % len(COLOURS)] for index, name in enumerate(timeline.jobs)}


def edge_colour(length: Time, span: tuple[Time, Time], fill: str) -> str:
    """White sets bars apart, but it would hide an instant, or a bar that is thinner than a pixel."""
    return "black" if not length else fill if 1500 * length < span[1] - span[0] else "white"


def add_bars(axes: Axes, bars: Sequence[Bar], height: float = BAR_HEIGHT, **style: Any) -> None:
    half = height / 2
    corners = [
        [(float(start), lane - half), (float(end), lane - half), (float(end), lane + half), (float(start), lane + half)]
        for lane, start, end in bars
    ]
    axes.add_collection(PolyCollection(corners, **style), autolim=False)


def shortened(name: str) -> str:
    name = printable(" ".join(name.split()))
    return name if len(name) <= 28 else name[:27] + "…"
