"""An objective as users write it: levels in lexicographic order, each a weighted sum of named terms."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal

from exactshop.instances.errors import InputError, quoted, unknown
from exactshop.instances.shop.times import Time, exact

_WEIGHTED_TERM = re.compile(r"(?:(\d+\.?\d*|\.\d+)\s*\*?\s*)?([^\s*]+)")


@dataclass(frozen=True)
class Aim:
    """One level. If `normalised`, each term is divided by its range at an event."""

    weights: Mapping[str, Time]
    normalised: bool = False

    def __str__(self) -> str:
        weighted = ((name, Decimal(weight).normalize()) for name, weight in self.weights.items())
        return " + ".join(name if weight == 1 else f"{weight:f}*{name}" for name, weight in weighted)


def read_aim(text: str, terms: Collection[str], hints: Collection[str] = ()) -> Aim:
    """A sum such as "tardiness + 0.5*makespan". `hints` are further names to suggest for an unknown term."""
    weights: dict[str, Time] = {}
    for term in text.split("+"):
        match = _WEIGHTED_TERM.fullmatch(term.strip())
        if not match:
            raise InputError(f"expected a term such as 'makespan' or '0.5*tardiness', not {quoted(term.strip())}")
        if match[2] not in terms:
            raise unknown("term", match[2], [*terms, *hints] if match[2] not in hints else terms)
        weights[match[2]] = weights.get(match[2], 0) + exact(Decimal(match[1] or 1), "a weight")
    return Aim(weights)
