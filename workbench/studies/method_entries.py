"""The [[methods]] of a study: a verb with its keywords, under a label."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from exactshop.studies import entries
from exactshop.studies.verbs import check_keywords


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


def method_entries(entry: Any) -> list[MethodEntry]:
    """One entry for each point of the table's grid."""
    return [_method_entry(point, chosen) for point, chosen in entries.grid_points(entry)]


def _method_entry(keywords: dict[str, Any], chosen: dict[str, Any]) -> MethodEntry:
    verb = entries.text(keywords.pop("verb", "solve"), "verb")
    default_label = "{method}" if "method" in chosen else keywords.get("method", "auto" if verb == "solve" else verb)
    label = entries.text(keywords.pop("label", default_label), "label")
    limit = entries.time_limit_in({key: keywords.pop(key, None) for key in entries.LIMIT_KEYS})
    workers = entries.whole(keywords.pop("workers"), "workers") if "workers" in keywords else None
    group = entries.text(keywords.pop("better_of"), "better_of") if "better_of" in keywords else None
    flags = [entries.flag(keywords.pop(key, False), key) for key in ("cold_cache", "trace_memory")]
    check_keywords(verb, keywords)
    return MethodEntry(entries.labelled(label, chosen), verb, keywords, workers, limit, group, *flags)
