"""The verb `simulate`."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, asdict, dataclass, field, fields, replace
from functools import partial
from numbers import Integral
from typing import Any

from exactshop.heuristics.registry import RULES
from exactshop.instances.errors import ExactshopWarning, InputError, located, quoted
from exactshop.instances.events import Arrival, Event, validate_events
from exactshop.instances.formats import json_values
from exactshop.instances.schedule import Schedule
from exactshop.instances.search import Search
from exactshop.instances.shop import Job, Shop
from exactshop.instances.times import TimeLike, exact
from exactshop.repair.history import EventsLike, read_events
from exactshop.repair.planner import NO_PROBLEM
from exactshop.repair.policy import Delay, checked_policy
from exactshop.running import Run
from exactshop.simulation.engine import Engine
from exactshop.simulation.measures import MEASURES, Estimate, Measured, Points, estimate, measure
from exactshop.simulation.random_events import EventSource, RandomEvents
from exactshop.simulation.shifts import Shifts

DEFAULT_SECONDS = 1  # for each rescheduling


@dataclass(frozen=True)
class Simulation:
    """The estimate of each measure, and its value in each replication.

    A what-if shop also has `differences`: its measures less the base shop's, paired by replication. `schedule`,
    `work_in_progress` and `tardiness` show the first replication, the last two as (time, value).
    """

    name: str
    measures: Mapping[str, Estimate]
    replications: tuple[Mapping[str, float | None], ...] = field(repr=False)
    schedule: Schedule = field(repr=False)
    work_in_progress: Points = field(repr=False)
    tardiness: Points = field(repr=False)
    settings: Mapping[str, Any] = field(repr=False)
    what_if: tuple["Simulation", ...] = ()
    differences: Mapping[str, Estimate] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        """The document that `--json` prints, exactshop-simulation/1."""
        what_if = {"what_if": [each._figures() for each in self.what_if]} if self.what_if else {}
        return {"format": "exactshop-simulation/1", **self.settings, **self._figures(), **what_if}

    def _figures(self) -> dict[str, Any]:
        estimates = {"measures": self.measures, "differences": self.differences}
        tables = {
            key: {name: asdict(each) for name, each in table.items()} for key, table in estimates.items() if table
        }
        return {"instance": self.name, **tables, "replications": self.replications}


def simulate(
    shop: Shop,
    events: RandomEvents | Mapping[str, Any] | EventsLike,
    method: str | None = None,
    *,
    period: TimeLike | None = None,
    shifts: Shifts | Mapping[str, Any] | None = None,
    warm_up: TimeLike = 0,
    replications: int = 1,
    what_if: Mapping[str, Shop] | None = None,
    strategy: str | None = None,
    goal: str | Sequence[str] | None = None,
    delay: Delay = 0,
    reassign: bool = False,
    review: bool = False,
    hold: TimeLike | None = None,
    time_limit: float | None = None,
    workers: int | None = 1,
    seed: int = 0,
    evaluations: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Simulation:
    """Run `shop` under a stream of events, and measure it. Other arguments are as in `reschedule`.

    Args:
        shop: The machines, and the jobs that are there at first or, under random events, that arrivals copy.
        events: `RandomEvents` or a mapping of its fields; or an events file or list.
        method: A dispatching rule, by default `edd`, or any other method.
        period: Reschedule only at multiples of this, and not at each event.
        shifts: `Shifts`, or a mapping of its fields.
        warm_up: The time before which nothing is measured.
        replications: Independent runs. Two or more give confidence intervals.
        what_if: Other shops with the same job ids, by name, to run under the same events.
        strategy: By default `regenerate` for a dispatching rule, and `reoptimise` otherwise.
        time_limit: Seconds for each rescheduling; 1 by default, or none if `evaluations` is set.
        progress: Called after each event with the share of the work that is done.
    """
    run = Run(
        DEFAULT_SECONDS if time_limit is None and not evaluations else time_limit,
        workers,
        seed,
        evaluations=evaluations,
    )
    if not isinstance(replications, Integral) or not 1 <= replications <= 10_000:
        raise InputError(f"replications must be a whole number from 1 to 10,000, not {quoted(replications)}")
    interval, warm = None if period is None else exact(period, "the period"), exact(warm_up, "the warm-up")
    if interval == 0:
        raise InputError("the period must be positive; leave it out to reschedule at each event")
    stream, breaks = _stream(events), _shifts(shifts)
    method = method or ("auto" if strategy in ("right-shift", "reorder") else "edd")
    strategy = strategy or ("regenerate" if method in RULES else "reoptimise")
    if strategy == "regenerate" and method in RULES:  # a rule heeds no goal
        goal = "objective"
    choices: dict[str, Any] = {"strategy": strategy, "goal": goal, "delay": delay, "reassign": reassign}
    choices |= {"review": review, "hold": hold, "parameters": parameters}
    shops = [(shop.name, shop), *(what_if or {}).items()]
    is_random = isinstance(stream, RandomEvents)
    recorded = {**choices, "period": interval, "warm_up": warm, "shifts": breaks and _shifts_json(breaks)}
    settings = {"method": method, **run.settings, **{name: value for name, value in recorded.items() if value}}
    settings |= {"events": asdict(stream)} if isinstance(stream, RandomEvents) else {}

    def new_search(replication: int) -> Search:
        return Search(
            NO_PROBLEM,
            seconds=run.seconds,
            workers=run.workers,
            seed=run.seed + replication,
            evaluations=run.evaluations,
        )

    def report(runs_done: int, share: float) -> None:
        if progress:
            progress((runs_done + share) / (len(shops) * replications))

    def simulated(number: int, name: str, variant: Shop) -> Simulation:
        variant = replace(variant, jobs=tuple(_without_deadline(job, is_random) for job in variant.jobs))
        policy, runs, schedule = checked_policy(variant, method, **choices), list[Measured](), None
        for replication in range(replications):
            drawn = _drawn(stream, shop, variant, run.seed, replication)
            if breaks:
                breaks.require_room(variant, [*variant.jobs, *(e.job for e in drawn if isinstance(e, Arrival))])
            engine = Engine(variant, policy, interval, breaks, partial(new_search, replication))
            trace = engine.run(drawn, empty=is_random, progress=partial(report, number * replications + replication))
            measured = measure(variant, drawn, trace, warm, empty=is_random)
            runs.append(Measured(measured.values, (), ()) if runs else measured)
            schedule = trace.schedule if schedule is None else schedule
        values = tuple(each.values for each in runs)
        measures = {key: estimate([each[key] for each in values]) for key in MEASURES}
        return Simulation(name, measures, values, schedule or Schedule(), *runs[0][1:], settings)

    for name, variant in shops[1:]:
        if is_random and (missing := shop.job_by_id.keys() - variant.job_by_id.keys()):
            raise InputError(f"the what-if shop {quoted(name)} lacks the job {quoted(min(missing))}")
    base, *others = (simulated(number, name, variant) for number, (name, variant) in enumerate(shops))
    if base.measures["work_in_progress"].mean is None and warm:
        warnings.warn(f"the run is over before the warm-up of {warm}", ExactshopWarning, stacklevel=2)
    return replace(base, what_if=tuple(replace(each, differences=_differences(each, base)) for each in others))


def _stream(events: RandomEvents | Mapping[str, Any] | EventsLike) -> RandomEvents | tuple[Event, ...]:
    if isinstance(events, Mapping):
        required = [each.name for each in fields(RandomEvents) if each.default is MISSING]
        with located("events"):
            optional = [each.name for each in fields(RandomEvents)]
            return RandomEvents(**json_values.fields(dict(events), required, optional))
    if isinstance(events, RandomEvents):
        return events
    listed = read_events(events)
    return tuple(Arrival(e.time, _without_deadline(e.job, False)) if isinstance(e, Arrival) else e for e in listed)


def _shifts(shifts: Shifts | Mapping[str, Any] | None) -> Shifts | None:
    if not isinstance(shifts, Mapping):
        return shifts
    with located("shifts"):
        entries = json_values.fields(dict(shifts), ("length", "breaks"))
    return Shifts(**entries)


def _shifts_json(shifts: Shifts) -> dict[str, Any]:
    return {"length": shifts.length, "breaks": shifts.breaks.get(None, shifts.breaks)}


def _drawn(
    stream: RandomEvents | tuple[Event, ...], base: Shop, variant: Shop, seed: int, replication: int
) -> tuple[Event, ...]:
    events = (
        EventSource(stream, base, seed, replication).events(variant) if isinstance(stream, RandomEvents) else stream
    )
    validate_events(variant, events)
    return events


def _without_deadline(job: Job, silently: bool) -> Job:
    """A run cannot end in an infeasible shop."""
    if job.deadline is None:
        return job
    if not silently:
        message = f"a simulation does not enforce the deadline of {job.id}; it stands in for a missing due date"
        warnings.warn(message, ExactshopWarning, stacklevel=2)
    return replace(job, due=job.deadline if job.due is None else job.due, deadline=None)


def _differences(variant: Simulation, base: Simulation) -> dict[str, Estimate]:
    pairs = list(zip(variant.replications, base.replications, strict=True))
    return {
        key: estimate([a - b for one, other in pairs if (a := one[key]) is not None and (b := other[key]) is not None])
        for key in MEASURES
    }
