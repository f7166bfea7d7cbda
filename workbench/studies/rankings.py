"""The [[rankings]] of a study: claims that one method is better than another."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

from exactshop.instances.checker import objectives as stability
from exactshop.instances.errors import InputError, quoted, unknown
from exactshop.instances.shop.objectives import TERMS
from exactshop.instances.typed_values import checked_table
from exactshop.rescheduling.measures import MEASURES
from exactshop.studies import reordering
from exactshop.studies.columns import COLUMNS
from exactshop.studies.entries import Text, Texts, fits_pattern, listed
from exactshop.studies.method_entries import MethodEntry

KEYS: dict[str, Any] = {"better": Texts, "than": Texts, "measure": Texts, "set": Texts, "source": Text}
KEYS |= {"relative": bool, "higher_is_better": bool, "over": Literal["seeds", "instances"]}
# The verbs' own measures.
DETAILS = {"simulate": MEASURES, "reschedule": ("goal", *TERMS, *stability.MEASURES), "reorder": reordering.MEASURES}


@dataclass(frozen=True)
class Ranking:
    """`better` beats `than` on `measure`, in the sets that match the pattern `set`, taken together."""

    better: str
    than: str
    measure: str
    set: str
    source: str  # who claims it
    relative: bool  # differences are in percent of the rival's mean on each instance
    higher_is_better: bool
    over: str | None  # what counts as one observation; None leaves it to the number of seeds

    def covers(self, set_name: str) -> bool:
        return fits_pattern(set_name, self.set)


def rankings_of(entry: Any, methods: Sequence[MethodEntry], sets: Sequence[str]) -> Iterator[Ranking]:
    """One ranking for each combination of the table's sets, measures and labels."""
    table = checked_table(entry, KEYS, required=("better", "than"))
    verbs = {label: method.verb for method in methods for label in (method.label, method.group) if label}
    axes = {key: listed(table.get(key, default)) for key, default in (("set", "*"), ("measure", "objective"))}
    axes |= {key: listed(table[key]) for key in ("better", "than")}
    for key, values in axes.items():
        if not values:
            raise InputError(f"{key} is an empty list")
    for pattern, measure, better, than in product(*axes.values()):
        higher = table.get("higher_is_better", measure in COLUMNS and COLUMNS[measure].higher_is_better)
        source, relative = table.get("source", ""), table.get("relative", False)
        ranking = Ranking(better, than, measure, pattern, source, relative, higher, table.get("over"))
        _check(ranking, verbs, sets)
        yield ranking


def _check(ranking: Ranking, verbs: Mapping[str, str], sets: Sequence[str]) -> None:
    for label in (ranking.better, ranking.than):
        if label not in verbs:
            raise unknown("method label", label, verbs)
        measures = [*COLUMNS, *DETAILS.get(verbs[label], ())]
        if ranking.measure not in measures:
            raise unknown("measure", ranking.measure, measures)
    if ranking.better == ranking.than:
        raise InputError(f"{quoted(ranking.better)} is ranked against itself")
    if not any(map(ranking.covers, sets)):
        raise unknown("set", ranking.set, sets)
