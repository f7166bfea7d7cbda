"""The runs that a study asks for."""

import hashlib
import json
import pickle
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar

from exactshop.files.history import read_events
from exactshop.instances.errors import unknown
from exactshop.instances.formats.instance_json import shop_to_json
from exactshop.instances.shop import Shop
from exactshop.instances.shop.time_scale import Clock
from exactshop.studies.entries import TimeLimit, fits_pattern
from exactshop.studies.instance_sets import Instance
from exactshop.studies.method_entries import FILE_KEYS, MethodEntry
from exactshop.studies.study import Study
from exactshop.studies.what_if import read_what_if

Entry = TypeVar("Entry")


@dataclass(frozen=True)
class Run:
    """All that a run's process is told. It holds the shop itself, so a cluster needs no shared folder."""

    set: str
    instance: str
    label: str
    seed: int
    verb: str
    keywords: Mapping[str, Any]
    time_limit: float
    workers: int
    cold_cache: bool
    trace_memory: bool
    grace: float
    fingerprint: str
    pickled_shop: bytes = field(repr=False)

    @cached_property
    def id(self) -> str:
        """A file name that changes with the shop's content and with every setting that bears on the outcome."""
        names = [self.set, self.instance, self.label, self.seed]
        settings = [self.fingerprint, self.verb, self.keywords, self.time_limit, self.workers]
        settings += [self.cold_cache, self.trace_memory]
        return f"{file_name(self.instance)}.{file_name(self.label)}.{self.seed}.{_digest(names + settings)}"


def file_name(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-")[:60] or "unnamed"


def narrowed(study: Study, instances: Sequence[str], methods: Sequence[str], first: int | None) -> Study:
    """The study with only the instances and methods that match a pattern, and the `first` instances of each set."""
    chosen = _matching(study.instances, instances, "instance or set", lambda each: (each.name, each.set))
    sets: dict[str, list[Instance]] = {}
    for instance in chosen:
        sets.setdefault(instance.set, []).append(instance)
    kept = _matching(study.methods, methods, "method label", lambda each: (each.label, each.group or each.label))
    members = Counter(each.group for each in kept)
    alone = {each.group: each.label for each in kept if each.group and members[each.group] == 1}
    return replace(
        study,
        instances=tuple(instance for in_set in sets.values() for instance in in_set[:first]),
        methods=tuple(replace(each, group=None) if each.group in alone else each for each in kept),
        baseline=alone.get(study.baseline or "", study.baseline),
    )


def _matching(
    candidates: tuple[Entry, ...], patterns: Sequence[str], kind: str, names: Callable[[Entry], tuple[str, ...]]
) -> tuple[Entry, ...]:
    def matches(candidate: Entry, pattern: str) -> bool:
        return any(fits_pattern(name, pattern) for name in names(candidate))

    for pattern in patterns:
        if not any(matches(candidate, pattern) for candidate in candidates):
            raise unknown(kind, pattern, dict.fromkeys(name for each in candidates for name in names(each)))
    return tuple(each for each in candidates if not patterns or any(matches(each, pattern) for pattern in patterns))


def planned_runs(study: Study, shops: Sequence[Shop], limit: TimeLimit | None) -> list[Run]:
    """Seed by seed and then instance by instance, so that a study that is cut short still compares like with like."""
    packed = [(_digest(shop_to_json(shop)), pickle.dumps(shop)) for shop in shops]
    content = cache(_content)
    return [
        Run(
            set=instance.set,
            instance=instance.name,
            label=method.label,
            seed=seed,
            verb=method.verb,
            keywords={
                key: content(key, value, shop.clock) if key in FILE_KEYS and isinstance(value, Path) else value
                for key, value in _keywords(method, instance).items()
            },
            time_limit=(limit or method.limit or instance.limit or study.limit).of(shop.operation_count),
            workers=method.workers or study.workers,
            cold_cache=method.cold_cache,
            trace_memory=method.trace_memory,
            grace=study.grace,
            fingerprint=fingerprint,
            pickled_shop=pickled_shop,
        )
        for seed in study.seeds
        for instance, shop, (fingerprint, pickled_shop) in zip(study.instances, shops, packed, strict=True)
        for method in study.methods
        if method.runs_on(instance.set)
    ]


def _keywords(method: MethodEntry, instance: Instance) -> dict[str, Any]:
    if method.needs_events:
        return {"events": instance.events, **method.keywords}
    return {**method.keywords, **(instance.stop if method.verb == "solve" else {})}


def _content(key: str, path: Path, clock: Clock) -> Any:
    """It travels with each run, and is part of the run's identity."""
    return read_events(path, clock=clock) if key == "events" else read_what_if(path, clock)


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:12]
