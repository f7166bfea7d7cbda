"""A result's levels and conflict in words, alike in summaries, charts and reports."""

from exactshop.instances.events import Arrival
from exactshop.instances.result import Repair, Result

MOST_NAMED = 30


def objective_name(result: Result) -> str:
    """What `objective` and `bound` measure: the first level."""
    if "objective_name" in result.settings:  # an edit has replaced it
        return str(result.settings["objective_name"])
    return str(result.shop.aims[0])


def level_lines(result: Result) -> list[tuple[str, str]]:
    """A label and a text for each level, unless the objective says it all."""
    lines = []
    for number, level in enumerate(result.levels, 1):
        proof = "proved" if level.value == level.bound else f"bound {level.bound}"
        lines.append((f"level {number}", f"{level.name} = {level.value} ({proof})"))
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
