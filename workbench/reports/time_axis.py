"""A time axis that speaks in dates if the shop has an origin. Its coordinates stay the shop's times."""

from datetime import datetime, time, timedelta

from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, num2date

from exactshop.instances.errors import InputError
from exactshop.instances.shop.time_scale import UNITS, Clock
from exactshop.instances.shop.times import Time

SIDE_INCHES = 1.3  # of a figure's width, about this much is not axis


def inches_per_time(axes: Axes) -> float:
    left, right = axes.get_xlim()
    return float(axes.get_figure(root=True).get_figwidth() - SIDE_INCHES) / (right - left)  # type: ignore[union-attr]


def dates_of(clock: Clock, span: tuple[Time, Time]) -> tuple[datetime, datetime] | None:
    """None without an origin, or if the span leaves the calendar."""
    try:
        return clock.date(span[0]), clock.date(span[1])
    except InputError:
        return None


def set_time_axis(axes: Axes, clock: Clock, span: tuple[Time, Time]) -> None:
    first, last = map(float, span)
    axes.set(xlim=(first, last + 0.015 * (last - first)), xlabel="time", axisbelow=True)
    axes.grid(axis="x", color="0.85", linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    dates = dates_of(clock, span)
    if dates is None or dates[1] - dates[0] < timedelta(seconds=10):
        return
    most = int(inches_per_time(axes) * (last - first) / 0.6)
    locator = AutoDateLocator(minticks=3, maxticks=most, interval_multiples=dates[1] - dates[0] < timedelta(days=most))
    ticks = [num2date(each).replace(tzinfo=None) for each in locator.tick_values(*dates)]
    ticks = [each for each in ticks if dates[0] <= each <= dates[1]]
    days_only = all(each.time() == time() for each in ticks)
    hour = "%H:%M:%S" if any(each.second for each in ticks) else "%H:%M"
    day = "%d %b\n%Y" if dates[1] - dates[0] > timedelta(days=365) else "%a\n%d %b"
    labels = [
        each.strftime(day if days_only else hour + "\n%a %d %b" * (at == 0 or each.day != ticks[at - 1].day))
        for at, each in enumerate(ticks)
    ]
    unit = timedelta(microseconds=UNITS[clock.unit])
    axes.set_xticks([first + (each - dates[0]) / unit for each in ticks], labels, fontsize=9)
    axes.set_xlabel(f"{clock.words(span[0])} to {clock.words(span[1])}")
