"""The verb `solve`."""

import math
import os
import time
from collections.abc import Callable, Mapping
from typing import Any

from exactshop.files import ScheduleLike, read_schedule
from exactshop.heuristics.registry import HEURISTICS
from exactshop.instances.result import Progress, Result
from exactshop.instances.scaling import ScaledShop
from exactshop.instances.search import Search
from exactshop.instances.shop import Shop
from exactshop.models.formulation import SolverChoice
from exactshop.results import checked_result, start_times, valid_schedule
from exactshop.warmstart.methods import MethodSettings, run_method


def solve(
    shop: Shop,
    method: str = "auto",
    *,
    time_limit: float | None = None,
    workers: int | None = None,
    seed: int = 0,
    start: ScheduleLike | None = None,
    evaluations: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    plain: bool = False,
    solver: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Solve `shop`."""
    started = time.monotonic()
    named_start = start if isinstance(start, str) and (start in HEURISTICS or start == "none") else None
    schedule = None if start is None or named_start else read_schedule(start)
    scaled = ScaledShop(shop, start_times(schedule) if schedule else ())
    seconds = time_limit if time_limit is not None else math.inf if evaluations else 60
    search = Search(
        scaled.problem,
        seconds=seconds,
        workers=workers or os.cpu_count() or 1,
        seed=seed,
        evaluations=evaluations,
        listener=(lambda search: progress(search.history[-1])) if progress else None,
        started=started,
    )
    if schedule is not None:
        search.offer(scaled.plan(valid_schedule(shop, schedule, "the start").placed), "start")
    settings = MethodSettings(named_start, plain, SolverChoice(solver, solver_options or {}), parameters or {})
    run_method(method, search, settings)
    return checked_result(scaled, search, method, {"seed": seed})
