"""What a study can run. Each verb gives a call to be timed, and a function that checks and sums up its answer."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from importlib.util import find_spec
from inspect import signature
from itertools import pairwise
from pkgutil import resolve_name
from typing import Any, NamedTuple

from exactshop.bounding import BoundReport, bound
from exactshop.checking import check
from exactshop.instances.checker import CheckReport
from exactshop.instances.errors import InputError, unknown
from exactshop.instances.formats.result_json import result_to_json
from exactshop.instances.result import Progress, Result
from exactshop.instances.shop import Shop
from exactshop.polishing import polish
from exactshop.solving import solve
from exactshop.warmstart.methods import method_names

PEER = "pyjobshop"
SET_BY_THE_STUDY = {"shop", "schedule", "time_limit", "workers", "seed", "progress", "output", "what_if"}
Summary = tuple[dict[str, Any], Mapping[str, Any]]  # the values of a row, and the result file
Prepared = tuple[Callable[[], Any], Callable[[Any], Summary]]


class InvalidSchedule(Exception):
    """The checker does not confirm what a method claims."""


@dataclass(frozen=True)
class Call:
    shop: Shop
    keywords: dict[str, Any]
    time_limit: float
    workers: int
    seed: int
    progress: Callable[[Progress], None]
    keep_alive: Callable[[], None]  # for a verb that may take the time limit many times over

    @property
    def limits(self) -> dict[str, Any]:
        return {"time_limit": self.time_limit, "workers": self.workers, "seed": self.seed}


class Verb(NamedTuple):
    function: str
    prepare: Callable[[Call], Prepared]
    own_keywords: tuple[str, ...] = ()
    required: tuple[str, ...] = ()
    warms_up: bool = True  # false where a short time limit does not make a short run


def check_keywords(verb: str, keywords: Mapping[str, Any]) -> None:
    if verb not in VERBS:
        raise unknown("verb", verb, VERBS)
    taken = {*signature(resolve_name(VERBS[verb].function)).parameters, *VERBS[verb].own_keywords} - SET_BY_THE_STUDY
    for key in VERBS[verb].required:
        if key not in keywords:
            raise InputError(f"{verb} needs the key {key!r}")
    for key in keywords:
        if key not in ({"method"} if keywords.get("method") == PEER and verb == "solve" else taken):
            raise unknown(f"{PEER if key in taken else verb} key", key, sorted(taken - {key}))


def check_names(verb: str, keywords: Mapping[str, Any]) -> None:
    """Refuse a misspelt method before the first run, not in every one."""
    method = keywords.get("start") if verb == "polish" else keywords.get("method", "auto")
    if verb == "solve" and method == PEER:
        if find_spec(PEER) is None:
            raise InputError("the method pyjobshop needs an extra: pip install 'exactshop[benchmark]'")
    elif method not in method_names():
        raise unknown("method", method, [*method_names(), PEER])


def _solve(call: Call) -> Prepared:
    if call.keywords.get("method") == PEER:
        from exactshop.studies.peer import solve_with_pyjobshop

        return lambda: _confirmed(solve_with_pyjobshop(call.shop, **call.limits)), _summary
    return partial(solve, call.shop, **call.keywords, **call.limits, progress=call.progress), _summary


def _confirmed(result: Result) -> Result:
    """Checking is on the peer's clock, as it is on ours."""
    _checked(result)
    return result


def _checked(result: Result) -> CheckReport | None:
    if result.schedule is None:
        return None
    report = check(result.shop, result.schedule)
    if not report.valid:
        raise InvalidSchedule(str(report.violations[0]))
    if report.objective != result.objective:
        raise InvalidSchedule(f"the objective is {report.objective}, not {result.objective}")
    return report


def _summary(result: Result) -> Summary:
    report = _checked(result)
    values = {
        "status": result.status,
        "objective": _number(result.objective),
        "bound": _number(result.bound),
        "reconfigurations": None if report is None else reconfigurations(result.shop, report),
        "history": [
            [each.seconds, _number(each.objective), _number(each.bound), each.source] for each in result.history
        ],
    }
    return values, result_to_json(result)


def reconfigurations(shop: Shop, report: CheckReport) -> int | None:
    """How often a machine changes its configuration; None in a shop without configurations."""
    used = {machine.id: [machine.initial_configuration] for machine in shop.machines}
    for row, mode in report.placed:
        used[row.machine].append(mode.configuration)
    changes = [before != after for each in used.values() for before, after in pairwise(each) if before and after]
    return sum(changes) if any(mode.configuration for _, mode in report.placed) else None


def _number(value: Any) -> float | None:
    return value if value is None or isinstance(value, int) else float(value)


def _polish(call: Call) -> Prepared:
    heuristic, evaluations = call.keywords.pop("start"), call.keywords.pop("start_evaluations", None)
    start = solve(call.shop, heuristic, evaluations=evaluations, **call.limits)
    call.keep_alive()

    def summary(result: Result) -> Summary:
        values, document = _summary(result)
        return {**values, "start_objective": _number(start.objective)}, {**document, "start": heuristic}

    return partial(polish, call.shop, start, **call.keywords, **call.limits, progress=call.progress), summary


def _bound(call: Call) -> Prepared:
    reported = call.keywords.pop("reported", None)  # one named bound that stands for the run, instead of the best

    def summary(report: BoundReport) -> Summary:
        details = {name: _number(value) for name, value in report.bounds.items()}
        values = {"status": report.status, "bound": _number(report.bound), "details": details}
        if reported is not None:
            values |= {"status": "unknown", "bound": details.get(reported)}
        document = {"instance": call.shop.name, "bound": report.bound, "bounds": report.bounds, **report.settings}
        return values, {**document, "details": [asdict(each) for each in report.details]}

    return partial(bound, call.shop, **call.keywords, **call.limits), summary


def _simulate(call: Call) -> Prepared:
    """The simulation checks its own schedule against the events."""
    from exactshop.simulation.measures import MEASURES
    from exactshop.simulation.simulating import Simulation, simulate

    reported = call.keywords.pop("reported", "mean_tardiness")  # the measure that stands for the objective
    if reported not in MEASURES:
        raise unknown("measure", reported, MEASURES)

    def summary(simulation: Simulation) -> Summary:
        details = {name: estimate.mean for name, estimate in simulation.measures.items()}
        return {"status": "simulated", "objective": details[reported], "details": details}, simulation.to_json()

    return partial(simulate, call.shop, **call.keywords, **call.limits, progress=lambda _: call.keep_alive()), summary


VERBS = {
    "solve": Verb("exactshop.solving:solve", _solve),
    "polish": Verb("exactshop.polishing:polish", _polish, ("start", "start_evaluations"), ("start",)),
    "bound": Verb("exactshop.bounding:bound", _bound, ("reported",)),
    "simulate": Verb("exactshop.simulation.simulating:simulate", _simulate, ("reported",), ("events",), warms_up=False),
}
