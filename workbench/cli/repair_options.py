"""The flags that say how to answer events."""

from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from exactshop.instances.checker.objectives import MEASURES
from exactshop.instances.errors import InputError, quoted

Strategy = Annotated[str | None, Option("--strategy", help="reoptimise, right-shift, reorder or regenerate.")]
Goal = Annotated[
    str | None,
    Option("--goal", help="Levels in order, such as 'tardiness, makespan + 0.5*start-shift'; or saeo-vns, dma, grasp."),
]
Stability = Annotated[str | None, Option("--stability", help=f"The measure: {', '.join(MEASURES)}.")]
Delays = Annotated[
    list[str] | None, Option("--delay", metavar="[FACTORY=]TIME", help="How long the old plan runs on after an event.")
]
Baseline = Annotated[Path | None, Option("--baseline", metavar="SCHEDULE", help="With --events: the plan to repair.")]
Events = Annotated[Path | None, Option("--events", metavar="FILE", help="The events after which it is repaired.")]
Reassign = Annotated[bool, Option("--reassign", help="Jobs that have not started may change their factory.")]
Review = Annotated[bool, Option("--review", help="Accept an order only if a trial schedule keeps its due date.")]
Hold = Annotated[
    float | None, Option("--hold", metavar="SLACK", help="Hold accepted orders until only this slack is left.")
]


@dataclass(frozen=True)
class Answering:
    """The flags that `reschedule` and `simulate` share."""

    strategy: Strategy = None
    goal: Goal = None
    delay: Delays = None
    reassign: Reassign = False
    review: Review = False
    hold: Hold = None

    @property
    def keywords(self) -> dict[str, Any]:
        """Those that are given, so that each verb keeps its own defaults."""
        values = {**vars(self), "strategy": self.strategy or None, "delay": _delay_of(self.delay)}
        return {name: value for name, value in values.items() if value is not None}


@dataclass(frozen=True)
class Repairing:
    """The flags that turn a model or a bound into that of a repair."""

    baseline: Baseline = None
    events: Events = None
    goal: Goal = None
    delay: Delays = None

    @property
    def keywords(self) -> dict[str, Any]:
        return {**vars(self), "delay": _delay_of(self.delay)}


def _delay_of(flags: list[str] | None) -> Decimal | dict[str, Decimal]:
    parts = [flag.rpartition("=") for flag in flags or ["0"]]
    if len(parts) > 1 and not all(equals for _, equals, _ in parts):
        raise InputError("give --delay TIME once, or --delay FACTORY=TIME for each factory")
    delays = {factory: number(text, "--delay") for factory, _, text in parts}
    return delays if parts[0][1] else delays[""]


def number(text: str, flag: str) -> Decimal:
    try:
        return Decimal(text)
    except InvalidOperation:
        raise InputError(f"{flag} needs a number, not {quoted(text)}") from None
