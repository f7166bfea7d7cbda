"""Which of a study's methods solve the same problem. Only those are compared."""

import json
from collections.abc import Mapping, Sequence
from inspect import signature
from typing import Any

from exactshop.studies.answers import VARIANT_KEYS
from exactshop.studies.method_entries import MethodEntry
from exactshop.studies.verbs import PLANNER_EVALUATIONS, PLANNER_KEYS, VERBS

# The keywords that change which schedules are allowed, or what is measured. All others belong to the method.
# A repair starts from its planner's schedule. In a simulation, the goal is part of the policy that is on trial.
EVENT_KEYS = ("events", "delay", "reassign", "review", "hold", "reported")
REPAIR_KEYS = (*EVENT_KEYS, *PLANNER_KEYS, "goal", "stability", "actual", "now")
KEYS = {
    "reschedule": REPAIR_KEYS,
    "reorder": REPAIR_KEYS,
    "simulate": (*EVENT_KEYS, "shifts", "warm_up", "replications", "what_if"),
}
REPORTED = {"reschedule": "objective", "simulate": "mean_tardiness"}  # by default


class Problems:
    """Numbered from 1 in the study's order. A group has a number only if its members agree on it."""

    def __init__(self, methods: Sequence[MethodEntry]) -> None:
        self.settings: dict[int, dict[str, Any]] = {}  # what sets each apart from the instance as it is
        self.number: dict[str, int] = {}  # by label
        numbers: dict[str, int] = {}
        groups: dict[str, set[int]] = {}
        for method in methods:
            settings = _settings(method)
            number = self.number[method.label] = numbers.setdefault(_text(settings), len(numbers) + 1)
            self.settings.setdefault(number, settings)
            if method.group:
                groups.setdefault(method.group, set()).add(number)
        self.number |= {group: min(own) for group, own in groups.items() if len(own) == 1}
        self.mixed_groups = [group for group in groups if group not in self.number]

    def settings_of(self, label: str) -> Mapping[str, Any]:
        return self.settings[self.number[label]]

    def can_rank(self, first: str, second: str) -> bool:
        """A ranking may also set a what-if shop against the instance, since both meet the same events."""
        return len({_text({**self.settings_of(label), "what_if": None}) for label in (first, second)}) == 1

    def differences(self, number: int) -> list[str]:
        """The keys in which a problem differs from the first."""
        first, own = self.settings[1], self.settings[number]
        return [key for key in first | own if _text(first.get(key)) != _text(own.get(key))]


def _settings(method: MethodEntry) -> dict[str, Any]:
    """A keyword at its default counts as absent."""
    defaults = {name: each.default for name, each in signature(VERBS[method.verb].function).parameters.items()}
    defaults |= {"reported": REPORTED.get(method.verb), "planner_evaluations": PLANNER_EVALUATIONS}
    given = {key: method.keywords.get(key) for key in (*VARIANT_KEYS, *KEYS.get(method.verb, ()))}
    settings = {
        key: value for key, value in given.items() if _text(value) not in ("null", "{}", _text(defaults.get(key)))
    }
    return {"verb": method.verb, **settings} if method.needs_events else settings


def _text(value: Any) -> str:
    """The same whatever the order of keys, and for 5 and 5.0."""
    return json.dumps(json.loads(json.dumps(value, default=str), parse_int=float), sort_keys=True)
