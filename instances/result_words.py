"""A result's bound, levels and conflict in words, alike in summaries, charts, reports and JSON."""

import re

from exactshop.instances.events import Arrival
from exactshop.instances.result import LevelOutcome, Repair, Result

MOST_NAMED = 30
_STABILITY = re.compile(r"-shift|position-changes|completion-advance|completion-delay")


def objective_name(result: Result) -> str:
    """What `objective` and `bound` measure: the first level."""
    if "objective_name" in result.settings:  # an edit has replaced it
        return str(result.settings["objective_name"])
    return str(result.settings.get("level", result.shop.aims[0]))


def bound_scope(result: Result) -> str | None:
    """What the bound assumes, if it leaves out something that came before the objective, such as a rush.

    Its distance from the objective is then no gap that a longer search could close.
    """
    if not isinstance(result, Repair) or not result.levels or result.bound in (None, result.objective):
        return None
    name, first = objective_name(result), result.levels[0]
    return None if (first.name, first.bound) == (name, result.bound) else f"if only {name} counted"


def level_scope(result: Result, level: LevelOutcome) -> str | None:
    """Each instant's answer is measured from the one before, whereas `stability` is measured from the baseline."""
    if not isinstance(result, Repair) or not _STABILITY.search(level.name):
        return None
    times = {event.time for event in result.events[result.baseline_events :]}
    differs = level.name == result.stability_name and level.value != result.stability  # as after a rejected order
    return "at the last event" if len(times) > 1 or differs else None


def stability_line(repair: Repair) -> tuple[str, object]:
    is_ambiguous = any(level_scope(repair, level) for level in repair.levels)
    return repair.stability_name, f"{repair.stability} over all events" if is_ambiguous else repair.stability


def level_lines(result: Result) -> list[tuple[str, str]]:
    """A label and a text for each level, unless the objective says it all."""
    lines = []
    for number, level in enumerate(result.levels, 1):
        proof = "proved" if level.value == level.bound else f"bound {level.bound}"
        name = " ".join(filter(None, (level.name, level_scope(result, level))))
        lines.append((f"level {number}", f"{name} = {level.value} ({proof})"))
    return lines if len(lines) > 1 or isinstance(result, Repair) else []


def conflict_sentence(result: Result) -> str:
    """In `conflict`, a job's id stands for its deadline."""
    events = result.events if isinstance(result, Repair) else ()
    jobs = {*result.shop.job_by_id, *(event.job.id for event in events if isinstance(event, Arrival))}
    late, others = ([name for name in result.conflict if (name in jobs) == wanted] for wanted in (True, False))
    deadlines = [f"the deadline{'s' * (len(late) > 1)} of {', '.join(late)}"] * bool(late)
    if not others:
        return f"the deadlines of {', '.join(late)} cannot all hold"
    if len(result.conflict) == 1:
        return f"this cannot hold: {others[0]}"
    more = [f"and {len(others) - MOST_NAMED} more"] * (len(others) > MOST_NAMED)
    return f"these cannot all hold: {'; '.join([*deadlines, *others[:MOST_NAMED], *more])}"
