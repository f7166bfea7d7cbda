"""The verb `solve`."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from exactshop.core.compiling import is_compiling
from exactshop.editing.methods import needs_open_model, solve_edited
from exactshop.editing.variant import Variant
from exactshop.files.reading import PinsLike, ScheduleLike, pinned
from exactshop.heuristics.construction.greedy import greedy_plan
from exactshop.heuristics.papers.random_keys import Memory
from exactshop.instances.errors import ExactshopWarning, InputError, UnsupportedError
from exactshop.instances.formats.disk import PathLike
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import Plan
from exactshop.instances.result import Progress, Result
from exactshop.instances.shop import Shop
from exactshop.instances.shop.times import TimeLike
from exactshop.methods import COLD, MethodSettings, find_method, heuristic_names, with_memory
from exactshop.models.solver_choice import SolverChoice
from exactshop.solving.heuristic_protocol import Heuristic
from exactshop.solving.infeasibility import solve_or_explain
from exactshop.solving.own_heuristic import OwnHeuristic
from exactshop.solving.own_method import solve_with_own
from exactshop.solving.pipeline import Solving
from exactshop.solving.results import start_times, valid_schedule
from exactshop.solving.run import Run
from exactshop.solving.starts import is_name, is_own, start_schedule
from exactshop.solving.user_code import FunctionLike


def solve(
    shop: Shop,
    method: str | Heuristic = "auto",
    *,
    time_limit: float | None = None,
    workers: int | None = None,
    seed: int = 0,
    start: ScheduleLike | Heuristic | None = None,
    retime: bool = False,
    evaluations: int | None = None,
    target: TimeLike | None = None,
    parameters: Mapping[str, Any] | None = None,
    plain: bool = False,
    solver: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    progress: Callable[[Progress], None] | None = None,
    output: PathLike | None = None,
    pin: PinsLike | None = None,
    edit: FunctionLike | None = None,
    edit_parameters: Mapping[str, Any] | None = None,
    horizon: TimeLike | None = None,
) -> Result:
    """Find a checked schedule for `shop`, and a bound. An infeasible shop is a status, not an error.

    Args:
        shop: The instance.
        method: `auto`, an exact model such as `cp` or `milp-sequence`, a heuristic such as `tabu`, or your
            own heuristic, as a function or as `FILE.py:FUNCTION`.
        time_limit: Wall seconds for the whole call; 60 by default, or none for a heuristic with `evaluations`.
        workers: Threads; all cores by default.
        seed: The random seed.
        start: A schedule, result or file, a heuristic's name, or your own heuristic. The result is never worse
            than it. Exact models otherwise start from `greedy`; `"none"` starts them cold.
        retime: Take only the machines and their orders from the start, and from your own heuristic.
        evaluations: A heuristic's budget. The same seed and budget give the same schedule.
        target: Stop at an objective this good.
        parameters: Of the method if it is a heuristic, and otherwise of the start.
        plain: Build the model as its paper prints it.
        solver: A MILP solver that Pyomo knows; HiGHS by default.
        solver_options: Passed to the MILP solver or to CP-SAT.
        progress: Called, from any thread, at each new objective or bound.
        output: A file that holds the best result so far at every moment.
        pin: A partial schedule, each row of which fixes a machine, a start or both.
        edit: A function, or `FILE.py:FUNCTION`, that adds rules to the open model or replaces its objective.
        edit_parameters: The edit's keywords.
        horizon: A time by which every operation has to end.
    """
    shop = pinned(shop, pin)
    is_heuristic = is_own(method) or method in heuristic_names()
    run = Run(
        time_limit, workers, seed, evaluations=evaluations, is_heuristic=is_heuristic, progress=progress, output=output
    )
    variant = Variant.of(edit, edit_parameters, horizon)
    if is_heuristic and variant.edit:
        raise UnsupportedError("a heuristic cannot keep an edit; name it with --start instead")
    if retime and not is_own(method) and (start is None or is_name(start)):
        raise InputError("--retime is for a start that is a schedule, or for a heuristic of your own")
    if not isinstance(method, str) or is_own(method):
        if plain or solver or solver_options:
            raise UnsupportedError("--plain and the solver's flags are for the exact methods, not for your heuristic")
        return solve_with_own(OwnHeuristic(method, shop, parameters or {}, retime), run, start, target, variant.horizon)
    named_start = str(start) if is_name(start) else None
    of_start = parameters if is_own(start) and not is_heuristic else None
    schedule = (
        None
        if named_start
        else start_schedule(start, shop, run, retime=retime, parameters=of_start, target=target, edit=variant.record)
    )
    settings = MethodSettings(
        named_start, plain, SolverChoice.of_user(solver, solver_options), {} if of_start else parameters or {}
    )
    options = {"start": named_start or (schedule and "schedule"), "target": target, "parameters": parameters}
    options |= {"retime": retime, "plain": plain, "solver": solver, "solver_options": solver_options}
    recorded = {**run.settings, **{name: value for name, value in options.items() if value}, **variant.settings}
    if needs_open_model(shop, variant, method, plain=plain):
        return solve_edited(
            shop, variant, run, method, settings, schedule, target=target, retime=retime, recorded=recorded
        )
    if schedule and not variant.admits(schedule):
        warnings.warn("the start ends after the horizon, so it is dropped", ExactshopWarning, stacklevel=2)
    placed = None if schedule is None else valid_schedule(shop, schedule, "the start").placed
    scaled = ScaledShop(shop, start_times(schedule) if schedule else (), end_by=variant.horizon)
    clock = run.search(scaled.problem, None if target is None else scaled.scaled_cost(target, "target"))
    solving = Solving(scaled, clock, None if placed is None else scaled.plan(placed))
    conflict, memory = list[str](), Memory()
    settings = with_memory(method, settings, memory, scaled.steps)

    def spare_plan() -> Plan | None:
        """For a method that is stopped before its first schedule."""
        return None if named_start == COLD or plain else greedy_plan(scaled.problem, lambda: clock.finished)

    def work() -> None:
        if placed is None:
            spare_plan()  # once the time is up, only a small shop would get it
        if len(scaled.levels) > 1:
            find_method(method).require(scaled.with_every_level)
        conflict.extend(solve_or_explain(solving, method, settings))

    def result() -> Result:
        search = solving.first
        if search.status == "unknown" and search.finished and (plan := spare_plan()):
            search.offer(plan, "greedy")
        found = solving.result(method, recorded, left_shift=True)
        return replace(found, conflict=tuple(conflict), population=memory.columns)

    outcome = run.execute(work, result, lambda: solving.plan)
    if is_heuristic and is_compiling() and method not in {point.source for point in outcome.history}:
        message = f"{method} was still being compiled at the end, so the schedule is not its own; run it again"
        warnings.warn(message, ExactshopWarning, stacklevel=2)
    return outcome
