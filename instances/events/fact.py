"""One row of a report from the shop floor."""

from dataclasses import dataclass, field

from exactshop.instances.errors import InputError, quoted
from exactshop.instances.shop import Mode, Operation, Step, identifier
from exactshop.instances.shop.fields import freeze, optional_identifier
from exactshop.instances.shop.moments import moment, optional_moment
from exactshop.instances.shop.times import Time, Window, exact, merged, optional_exact, whole


@dataclass(frozen=True)
class Fact:
    """An operation that has started. It has an `end`, or it still runs and has `remaining` work.

    `operation` is a number from 1 or a label. `configuration` and `mode` choose among the modes on one machine.
    `place` says where the row was read, for errors.
    """

    job: str
    operation: int | str
    machine: str
    start: Time
    end: Time | None = None
    remaining: Time | None = None
    configuration: str | None = None
    mode: int | None = None
    setup_start: Time | None = None
    pauses: tuple[Window, ...] = ()
    place: str = field(default="", compare=False, repr=False)

    def __post_init__(self) -> None:
        pairs = self.pauses if isinstance(self.pauses, list | tuple) else [None]
        if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
            raise InputError(f"pauses must be windows such as [[4, 6]], not {quoted(self.pauses)}")
        freeze(
            self,
            job=identifier(self.job, "job"),
            operation=self.operation if isinstance(self.operation, str) else whole(self.operation, "operation"),
            machine=identifier(self.machine, "machine"),
            start=moment(self.start, "start"),
            remaining=optional_exact(self.remaining, "remaining"),
            configuration=optional_identifier(self.configuration, "configuration"),
            mode=None if self.mode is None else whole(self.mode, "mode"),
            pauses=merged([(exact(a, "a pause's start"), exact(b, "a pause's end")) for a, b in self.pauses]),
            **{name: optional_moment(getattr(self, name), name) for name in ("end", "setup_start")},
        )
        if self.end is None and self.remaining is None:
            raise InputError(f"{self.label} needs an end, or the work that is remaining if it still runs")
        if self.end is not None and self.remaining:
            raise InputError(f"{self.label} has both an end and remaining work")

    @property
    def label(self) -> str:
        return f"{self.job} operation {self.operation}"

    @property
    def step(self) -> Step:
        """Once labels have been turned into numbers."""
        return self.job, int(self.operation)

    def modes(self, operation: Operation) -> list[Mode]:
        """Those that it may have run in. On a machine that the operation does not list, one is made up."""
        if self.mode is None and all(mode.machine != self.machine for mode in operation.modes):
            return [Mode(self.machine, operation.modes[0].duration, self.configuration)]
        return [
            mode
            for number, mode in enumerate(operation.modes, 1)
            if mode.machine == self.machine and self.mode in (None, number)
            if self.configuration in (None, mode.configuration)
        ]

    def pauses_until(self, time: Time) -> list[Window]:
        """Those between its start and its end, or the `time` of the report."""
        last = time if self.end is None else self.end
        clipped = ((max(opens, self.start), min(closes, last)) for opens, closes in self.pauses)
        return [(opens, closes) for opens, closes in clipped if opens < closes]
