"""The [[methods]] of a study: a verb with its keywords, under a label."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from exactshop.instances.errors import InputError, unknown
from exactshop.instances.typed_values import Table, checked, checked_table
from exactshop.solving.starts import is_own
from exactshop.solving.user_code import user_function
from exactshop.studies import entries
from exactshop.studies.entries import Positive, Text, Texts
from exactshop.studies.packed_code import packed
from exactshop.studies.verbs import PEER, check_keywords, keys_of

# All other keys go to the verb.
KEYS: dict[str, Any] = {
    "verb": Text,
    "label": Text,
    "workers": Positive,
    "better_of": Text,
    "cold_cache": bool,
    "trace_memory": bool,
    "sets": Texts,
    "quick": Table,
}
KEYS |= entries.LIMIT_KEYS
CODE_KEYS = ("method", "start", "planner", "edit")
FILE_KEYS = ("events", "what_if")


@dataclass(frozen=True)
class MethodEntry:
    label: str
    verb: str
    keywords: Mapping[str, Any]
    workers: int | None
    limit: entries.TimeLimit | None
    group: str | None  # reports add the better of the entries of one group, under this label
    cold_cache: bool
    trace_memory: bool
    sets: tuple[str, ...]  # patterns for the sets of instances on which it runs
    quick: Mapping[str, Any]  # changes to the keywords in the study's short form

    def runs_on(self, set_name: str) -> bool:
        return any(entries.fits_pattern(set_name, pattern) for pattern in self.sets)

    def require_sets(self, names: Sequence[str]) -> None:
        if not self.sets:
            raise InputError("sets is an empty list")
        for pattern in self.sets:
            if not any(entries.fits_pattern(name, pattern) for name in names):
                raise unknown("set", pattern, names)

    def shortened(self) -> "MethodEntry":
        return replace(self, keywords=_merged(self.keywords, self.quick))

    @property
    def needs_events(self) -> bool:
        """Its own, or else each instance's."""
        return self.verb in ("reschedule", "reorder", "simulate")

    def with_budget(self, evaluations: int) -> "MethodEntry":
        """Unchanged if it takes none."""
        if "evaluations" not in keys_of(self.verb) or self.keywords.get("method") == PEER:
            return self
        return replace(self, keywords={**self.keywords, "evaluations": evaluations})


def method_entries(entry: Any, folder: Path) -> list[MethodEntry]:
    """One entry for each point of the table's grid. The user's code is looked up from `folder`."""
    return [_method_entry(point, chosen, folder) for point, chosen in entries.grid_points(entry)]


def _method_entry(keywords: dict[str, Any], chosen: dict[str, Any], folder: Path) -> MethodEntry:
    own = checked_table({key: keywords.pop(key, None) for key in KEYS}, KEYS)
    verb = own.get("verb", "solve")
    default_label = "{method}" if "method" in chosen else keywords.get("method", "auto" if verb == "solve" else verb)
    if callable(default_label):
        default_label = user_function(default_label).name
    label = entries.labelled(own.get("label") or checked(default_label, Text, "method"), chosen)
    quick = own.get("quick", {})
    check_keywords(verb, keywords | quick)
    for key, value in quick.items():
        if key == "what_if" or not isinstance(value, int | float | Mapping):
            raise InputError(f"quick cannot change {key}: it is for numbers, such as evaluations or events.arrivals")
    keywords |= {key: packed(keywords[key], folder) for key in CODE_KEYS if is_own(keywords.get(key))}
    flags = own.get("cold_cache", False), own.get("trace_memory", False)
    limit, sets = entries.time_limit_in(own), tuple(entries.listed(own.get("sets", "*")))
    return MethodEntry(label, verb, keywords, own.get("workers"), limit, own.get("better_of"), *flags, sets, quick)


def _merged(keywords: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A table changes only the keys that it names."""
    merged = dict(keywords)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = {**merged[key], **value} if both_tables else value
    return merged
