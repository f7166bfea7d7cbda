"""What a repair aims for: levels in lexicographic order, each a weighted sum of terms."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from exactshop.instances.checker.stability import MEASURES
from exactshop.instances.errors import InputError, located, quoted, unknown
from exactshop.instances.shop import OBJECTIVES
from exactshop.instances.shop.times import Time, exact

TERMS = ("objective", *OBJECTIVES, "time-in-shop", *MEASURES, "completion-advance", "completion-delay")
PAPER_GOALS = {
    "saeo-vns": "earliness-tardiness + completion-shift",  # its paper's equation (19)
    "dma": "normalised 0.5*makespan + 0.5*position-changes",  # Zhang et al. (2022), equation (12)
    "grasp": "tardiness, end-shift, makespan, time-in-shop",  # Baykasoğlu et al. (2020), section 3.1
}
_WEIGHTED_TERM = re.compile(r"(?:(\d+\.?\d*|\.\d+)\s*\*?\s*)?([^\s*]+)")


@dataclass(frozen=True)
class Aim:
    """One level. If `normalised`, each term is divided by its range at the event."""

    weights: Mapping[str, Time]
    normalised: bool = False

    def __str__(self) -> str:
        return " + ".join(name if weight == 1 else f"{weight:f}*{name}" for name, weight in _decimals(self.weights))


RUSH = Aim({"rush": 1})


def read_goal(goal: str | Sequence[str] | None, objective: str, stability: str | None) -> tuple[tuple[Aim, ...], str]:
    """The levels of a goal such as "tardiness, 2*start-shift + makespan", and the stability measure to report."""
    if stability is not None and stability not in MEASURES:
        raise unknown("stability measure", stability, MEASURES)
    if goal is None:
        goal = ["objective", stability or MEASURES[0]]
    texts = PAPER_GOALS.get(goal.strip(), goal).split(",") if isinstance(goal, str) else goal
    if not isinstance(texts, Sequence) or not texts or not all(isinstance(text, str) for text in texts):
        raise InputError(f"a goal is text such as 'makespan, start-shift', or a list of levels, not {quoted(goal)}")
    with located("goal"):
        aims = tuple(_aim(text, objective) for text in texts)
    used = (name for aim in aims for name in aim.weights if name in MEASURES)
    return aims, stability or next(used, MEASURES[0])


def _aim(text: str, objective: str) -> Aim:
    terms, normalised = re.subn(r"^\s*normali[sz]ed\s", "", text)
    weights: dict[str, Time] = {}
    for term in terms.split("+"):
        match = _WEIGHTED_TERM.fullmatch(term.strip())
        if not match:
            raise InputError(f"expected a term such as 'makespan' or '0.5*start-shift', not {quoted(term.strip())}")
        if match[2] not in TERMS:
            raise unknown("term", match[2], [*TERMS, *PAPER_GOALS] if match[2] not in PAPER_GOALS else TERMS)
        name = objective if match[2] == "objective" else match[2]
        weights[name] = weights.get(name, 0) + exact(Decimal(match[1] or 1), "a weight")
    return Aim(weights, bool(normalised))


def _decimals(weights: Mapping[str, Time]) -> list[tuple[str, Decimal]]:
    return [(name, Decimal(weight).normalize()) for name, weight in weights.items()]
