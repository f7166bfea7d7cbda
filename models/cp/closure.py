"""The closure of a problem with pauses, in which work may start as a window opens and end as one closes."""

from collections.abc import Iterator

from exactshop.instances.numbered.calendar import Windows
from exactshop.models.cp.blocks.availability import Availability
from exactshop.models.cp.interval_model import IntervalModel


class ClosedAvailability(Availability):
    def stretches(self, windows: Windows, work: int, earliest: int, latest: int) -> Iterator[tuple[int, int, int]]:
        """Work that starts between t and t + 1 pauses over the same windows as one more unit of work from t."""
        yield from super().stretches(windows, work, earliest, latest)
        for first, last, length in super().stretches(windows, work + 1, earliest, latest - 1):
            yield first, last + 1, length - 1


class ClosureModel(IntervalModel):
    """Its optimum bounds all schedules, however fine their times. Its solutions need not be schedules."""

    def _add_windows(self) -> None:
        ClosedAvailability(self.native, self.times, self.limits)
