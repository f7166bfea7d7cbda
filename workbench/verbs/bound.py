"""The verb `bound`."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from exactshop.instances.errors import unknown
from exactshop.instances.numbered.scaling import ScaledShop
from exactshop.instances.result import Status
from exactshop.instances.search import Search
from exactshop.instances.shop import Shop
from exactshop.instances.shop.times import Time, unscaled
from exactshop.models.bounds.proof import Names, Proof
from exactshop.models.bounds.quick import QuickBounds
from exactshop.models.bounds.registry import SOLVER_BOUNDS
from exactshop.runtime.results import checked_result
from exactshop.runtime.run import Run

QUICK = "quick"
LEAST_SECONDS = 0.15  # a bound whose share of the time is less would hardly get past its imports


@dataclass(frozen=True)
class Bound:
    """One lower bound. `value` is None if it proves that there is no schedule.

    `cut_short` means that its solver ran out of time: the value holds, but more time may raise it.
    """

    name: str
    value: Time | None
    seconds: float
    reason: str
    cut_short: bool = False


@dataclass(frozen=True, repr=False, kw_only=True)
class BoundReport:
    """`bound` is the best of `details`, or None if `status` is `infeasible`.

    `status` is `optimal` if a checked schedule was seen to reach the bound.
    """

    bound: Time | None
    status: Status
    details: tuple[Bound, ...]
    shop: Shop
    seconds: float
    interrupted: bool = False
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def bounds(self) -> dict[str, Time | None]:
        """Each bound's value by its name."""
        return {each.name: each.value for each in self.details}

    def __str__(self) -> str:
        rows = [("name", "bound", "seconds", "why")]
        for each in self.details:
            value = "infeasible" if each.value is None else str(each.value)
            rows.append((each.name, value, f"{each.seconds:.3f}", each.reason + " (out of time)" * each.cut_short))
        names, values = (max(len(row[column]) for row in rows) for column in (0, 1))
        table = [f"{name:<{names}}  {value:>{values}}  {seconds:>7}  {why}" for name, value, seconds, why in rows]
        verdict = "no schedule exists" if self.bound is None else f"{self.shop.objective} is at least {self.bound}"
        verdict += ", which is optimal" * (self.status == "optimal") + " (interrupted)" * self.interrupted
        return "\n".join([f"{self.shop.name}: {verdict}" if self.shop.name else verdict, "", *table])

    __repr__ = __str__


def bound(
    shop: Shop,
    *,
    time_limit: float | None = None,
    workers: int | None = None,
    seed: int = 0,
    only: str | Iterable[str] | None = None,
) -> BoundReport:
    """Lower bounds on the objective of `shop`, each with its reason.

    The combinatorial bounds always run. Those that need a solver share `time_limit`, by default 60 s. `only` names the
    ones to run; `"quick"` stands for none of them.
    """
    run = Run(time_limit, workers, seed)
    wanted = list(SOLVER_BOUNDS) if only is None else [only] if isinstance(only, str) else list(only)
    for name in wanted:
        if name != QUICK and name not in SOLVER_BOUNDS:
            raise unknown("bound", name, [QUICK, *SOLVER_BOUNDS])
    scaled = ScaledShop(shop)
    survey = _Survey(scaled, run.search(scaled.problem))
    result = run.execute(
        survey.clock,
        lambda: survey.run(
            [name for name, each in SOLVER_BOUNDS.items() if name in wanted and each.applies(scaled.problem.cost)]
        ),
        lambda: checked_result(scaled, survey.best, "bound", run.settings),
    )
    details, status = survey.details(result.bound), result.status if result.status != "feasible" else "unknown"
    return BoundReport(
        bound=result.bound,
        status=status,
        details=details,
        shop=shop,
        seconds=result.seconds,
        interrupted=result.interrupted,
        settings=dict(result.settings),
    )


class _Survey:
    """Runs the bounds in turn. `best` gathers them apart from `clock`, so a proved optimum cuts no list short."""

    def __init__(self, scaled: ScaledShop, clock: Search) -> None:
        shop, self.clock, self.best = scaled.shop, clock, clock.on(clock.problem)
        self.names = Names([job.id for job in shop.jobs], [machine.id for machine in shop.machines], scaled.scale)
        self.lines: list[Bound] = []
        self.current, self.began = QUICK, time.monotonic()

    def run(self, solver_bounds: list[str]) -> None:
        clock, problem = self.clock, self.clock.problem
        for name, proof in QuickBounds(problem, lambda: clock.finished):
            self._record(name, proof)
        for index, name in enumerate(solver_bounds):
            entry = SOLVER_BOUNDS[name]
            seconds = clock.remaining * entry.share / sum(SOLVER_BOUNDS[each].share for each in solver_bounds[index:])
            if clock.finished or self.best.status == "infeasible" or seconds < LEAST_SECONDS:
                continue
            prove = entry.load()
            stage = self.best.stage(seconds) if entry.builds_on_others else clock.on(problem, seconds)
            self.current, self.began = name, time.monotonic()
            if found := prove(stage):
                is_settled = stage.status in ("optimal", "infeasible")
                self._record(name, found, cut_short=not is_settled and stage.remaining < 0.02)

    def _record(self, name: str, proof: Proof, *, cut_short: bool = False) -> None:
        problem, seconds = self.best.problem, round(time.monotonic() - self.began, 4)
        value = None if proof.value == math.inf else unscaled(int(proof.value), problem.cost.scale)
        self.best.prove(problem, proof.value, name)
        self.lines.append(Bound(name, value, seconds, proof.reason(self.names), cut_short))
        self.began = time.monotonic()

    def details(self, best: Time | None) -> tuple[Bound, ...]:
        """The lines so far, with one for a solver that raised the bound but has not returned in time."""
        lines = [each for each in self.lines if best is None or (each.value is not None and each.value <= best)]
        if best != 0 and all(each.value != best for each in lines):
            seconds = round(time.monotonic() - self.began, 4)
            lines.append(Bound(self.current, best, seconds, "proved before it was stopped", cut_short=True))
        return tuple(lines)
