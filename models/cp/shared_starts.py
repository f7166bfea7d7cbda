"""The shape of model on which CP-SAT's search now and then cuts off schedules, and so proves a wrong bound.

It was seen in OR-Tools 9.12 to 9.15, under every parameter that was tried, where optional intervals share their start.
"""

from collections import Counter

from ortools.sat.python.cp_model import CpModel


def needs_second_run(model: CpModel) -> bool:
    """Whether a start with an optional interval is in a `cumulative`, twice in one `no_overlap`, or in two at once.

    A flexible shop has none: each of an operation's intervals is on another machine, and only one is present.
    """
    rows = model.proto.constraints
    optional: Counter[tuple[tuple[int, ...], tuple[int, ...]]] = Counter()  # by start and presence
    crowded: set[tuple[int, ...]] = set()
    for row in rows:
        if (is_cumulative := row.has_cumulative()) or row.has_no_overlap():
            intervals = [rows[index] for index in (row.cumulative if is_cumulative else row.no_overlap).intervals]
            spans = [(tuple(each.interval.start.vars), tuple(each.enforcement_literal)) for each in intervals]
            optional.update((start, presence) for start, presence in spans if start and presence)
            starts = Counter(start for start, _ in spans)
            crowded.update(start for start, times in starts.items() if is_cumulative or times > 1)
    return any(times > 1 or start in crowded for (start, _), times in optional.items())
