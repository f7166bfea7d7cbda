"""The past: the operations that have started. They are facts, and no repair changes or answers for them."""

from collections.abc import Hashable, Iterable, Iterator

from exactshop.instances.shop import Job, Pin, Precedence, Step
from exactshop.instances.shop.times import Time
from exactshop.rescheduling.booking import Booking
from exactshop.rescheduling.shop_state import Floor


class Past(dict[Step, Booking]):
    """Under a delay it includes what starts after `floor.now`, while the old plan runs on."""

    def __init__(self, floor: Floor, bookings: Iterable[Booking]) -> None:
        super().__init__((booking.step, booking) for booking in bookings)
        self.floor = floor

    def of_job(self, job: Job) -> list[Booking]:
        """In running order."""
        done = [self[job.id, n] for n in range(1, len(job.operations) + 1) if (job.id, n) in self]
        return sorted(done, key=lambda each: each.row.end) if job.any_order else done

    def open_steps(self, job: Job) -> list[Step]:
        return [(job.id, n) for n in range(1, len(job.operations) + 1) if (job.id, n) not in self]

    def delivery(self, job: Job) -> Time | None:
        """None while an operation has not started."""
        if self.open_steps(job):
            return None
        last = self.of_job(job)[-1].row
        return last.end + job.transport_from(self.floor.shop.machine_by_id[last.machine].factory)

    def missed_deadlines(self, jobs: Iterable[Job]) -> list[str]:
        """The jobs whose last operation has started, and will be too late. Reported work is past such limits."""
        bound = (job for job in jobs if not self.floor.is_all_fact(job))
        return [job.id for job in bound if job.deadline is not None and (self.delivery(job) or 0) > job.deadline]

    def broken_pins(self) -> list[Pin]:
        pins = (pin for pin in self.floor.shop.pins if pin.place.step not in self.floor.facts)
        rows = ((pin, self[pin.place.step].row) for pin in pins if pin.place.step in self)
        return [
            pin for pin, row in rows if pin.machine not in (None, row.machine) or pin.start not in (None, row.start)
        ]

    def broken_limits(self) -> Iterator[tuple[str, Hashable]]:
        """The kind and the owner of each limit that the old plan breaks as it runs on.

        Those between earlier starts are not its doing.
        """
        floor = self.floor
        for (name, number), (row, _) in self.items():
            if row.start >= floor.now and (name, number) not in floor.facts:
                limits, before = floor.jobs[name].operations[number - 1], self.get((name, number - 1))
                if limits.latest_start is not None and row.start > limits.latest_start:
                    yield "latest_start", (name, number)
                if before and limits.max_wait is not None and row.start - before.row.end > limits.max_wait:
                    yield "max_wait", (name, number)
        yield from (("precedences", each) for each in floor.shop.precedences if self._breaks(each))

    def _breaks(self, precedence: Precedence) -> bool:
        before, after = self.get(precedence.before.step), self.get(precedence.after.step)
        if not (before and after) or max(before.row.start, after.row.start) < self.floor.now:
            return False
        if after.step in self.floor.facts:
            return False
        since, until = precedence.type.split("-")
        wait: Time = getattr(after.row, until) - getattr(before.row, since)
        return wait < precedence.min_wait or (precedence.max_wait is not None and wait > precedence.max_wait)
