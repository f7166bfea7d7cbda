"""The verb `bound`."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from exactshop.editing.open_repair import Goal, open_repair
from exactshop.files.history import EventsLike
from exactshop.files.reading import ScheduleLike
from exactshop.instances.errors import unknown
from exactshop.instances.numbered.scaling import ScaledShop
from exactshop.instances.result import Status
from exactshop.instances.shop import Shop
from exactshop.instances.shop.times import Time
from exactshop.repair.policy import Delay
from exactshop.runtime.bound_survey import QUICK, Bound, Survey
from exactshop.runtime.results import checked_result, warn_of_finer_times
from exactshop.runtime.run import Run
from exactshop.warmstart.bounds import BOUNDS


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
        subject = self.settings.get("level", self.shop.objective)
        verdict = "no schedule exists" if self.bound is None else f"{subject} is at least {self.bound}"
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
    baseline: ScheduleLike | None = None,
    events: EventsLike | None = None,
    goal: Goal = None,
    delay: Delay = 0,
) -> BoundReport:
    """Lower bounds on the objective of `shop`, each with its reason.

    The combinatorial bounds always run. Those that need a solver share `time_limit`, by default 60 s. `only` names the
    ones to run; `"quick"` stands for none of them. With `baseline` and `events`, they bound the repair, on the first
    level of `goal`.
    """
    run = Run(time_limit, workers, seed)
    wanted = list(BOUNDS) if only is None else [only] if isinstance(only, str) else list(only)
    for name in wanted:
        if name != QUICK and name not in BOUNDS:
            raise unknown("bound", name, [QUICK, *BOUNDS])
    repair = open_repair(shop, baseline, events, goal, delay)
    scaled = repair.scaled if repair else ScaledShop(shop)
    survey = Survey(scaled, run.search(scaled.problem))
    result = run.execute(
        survey.clock,
        lambda: survey.run([name for name, each in BOUNDS.items() if name in wanted and each.applies(scaled.problem)]),
        lambda: (repair.level_result if repair else partial(checked_result, scaled))(
            survey.best, "bound", run.settings
        ),
    )
    warn_of_finer_times(scaled, result)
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
