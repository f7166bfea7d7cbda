"""`compare`: the same shop in every formulation, side by side."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, asdict, dataclass
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

from exactshop.core.method import Kind
from exactshop.core.search import Search
from exactshop.editing.edited_model import Blueprint, Variant
from exactshop.editing.edited_search import EditedLevel, under_edit
from exactshop.editing.open_repair import Goal, OpenRepair, open_repair
from exactshop.files.history import EventsLike
from exactshop.files.markup import text_table
from exactshop.files.reading import ScheduleLike
from exactshop.heuristics.construction.greedy import greedy
from exactshop.instances.errors import UnsupportedError
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.shop import Shop
from exactshop.instances.shop.times import Time, TimeLike
from exactshop.models.formulation import BuildOptions, BuildStopped
from exactshop.models.solver_choice import SolverChoice
from exactshop.models.solving import EXACT_MODELS, choose_formulation, find_model, require_solver_of
from exactshop.rescheduling.policy import Delay
from exactshop.solving.pipeline import Solving
from exactshop.solving.results import checked_result
from exactshop.solving.run import Run
from exactshop.solving.user_code import FunctionLike, UserCodeError
from exactshop.warmstart.finer_times import bounding_finer_times

if TYPE_CHECKING:
    import pandas as pd

HEADINGS = (
    "model", "variables", "binaries", "constraints", "LP bound", "objective", "bound", "status", "nodes", "build s",
    "solve s",
)  # fmt: skip


@dataclass(frozen=True)
class ComparisonRow:
    """One formulation's figures; None where there is none. For `cp`, `nodes` counts branches."""

    method: str
    plain: bool
    _: KW_ONLY
    variables: int | None = None
    binaries: int | None = None
    constraints: int | None = None
    lp_bound: float | None = None
    objective: Time | None = None
    bound: Time | None = None
    status: str = "refused"
    nodes: int | None = None
    build_seconds: float | None = None
    solve_seconds: float | None = None
    refusal: str | None = None


@dataclass(frozen=True, repr=False)
class Comparison:
    rows: tuple[ComparisonRow, ...]
    interrupted: bool = False

    def to_dataframe(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame([asdict(row) for row in self.rows])

    def __repr__(self) -> str:
        table = [list(HEADINGS)]
        for row in self.rows:
            method, plain, *figures, _ = asdict(row).values()
            table.append([method + " --plain" * plain, *("-" if each is None else str(each) for each in figures)])
        refusals = dict.fromkeys(row.refusal for row in self.rows if row.refusal)
        return "\n".join([text_table(table, "<".ljust(len(HEADINGS), ">")), *([""] if refusals else []), *refusals])

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


def compare(
    shop: Shop,
    methods: Iterable[str] | None = None,
    *,
    plain: bool | None = None,
    time_limit: float | None = 10,
    workers: int | None = None,
    seed: int = 0,
    solver: str | None = None,
    baseline: ScheduleLike | None = None,
    events: EventsLike | None = None,
    goal: Goal = None,
    delay: Delay = 0,
    edit: FunctionLike | None = None,
    edit_parameters: Mapping[str, Any] | None = None,
    horizon: TimeLike | None = None,
) -> Comparison:
    """Build and solve each formulation in turn, each within `time_limit`.

    By default the MILPs appear both tight and plain; `plain` keeps one form. A tight model starts from the greedy
    schedule, and a plain one cold. None gets an outside bound. `solver` is for the MILPs.
    With `baseline` and `events`, the models and their figures are those of the repair, for the first level of `goal`.
    An `edit` is applied to each; a model on which it fails is listed as refused, unless it fails on all.
    """
    names = list(EXACT_MODELS) if methods is None else [methods] if isinstance(methods, str) else list(methods)
    milps = {name for name in names if find_model(name).kind is Kind.MILP}
    choices = {name: SolverChoice(solver if name in milps else None) for name in names}
    for name in names:
        require_solver_of(name, choices[name])
    repair, variant = open_repair(shop, baseline, events, goal, delay), Variant.of(edit, edit_parameters, horizon)
    variant.refuse_if(repair is not None, "comparing the models of a repair")
    scaled, rows, failures = repair.scaled if repair else ScaledShop(shop), [], list[UserCodeError]()
    for name in names:
        for form in [plain] if plain is not None else [False, True] if name in milps else [False]:
            try:
                choose_formulation(name, scaled.problem, BuildOptions(form))  # also imports it, before the time runs
            except UnsupportedError as refusal:
                rows.append(ComparisonRow(name, form, refusal=str(refusal)))
                continue
            run = Run(time_limit, workers, seed)
            try:
                rows.append(_measured(Blueprint(scaled, variant, name, form), choices[name], run, repair))
            except UserCodeError as error:  # an edit may use one library's own calls
                failures.append(error)
                rows.append(ComparisonRow(name, form, refusal=f"{name}: {error}"))
            except UnsupportedError as refusal:  # a horizon that the start has not cut enough
                rows.append(ComparisonRow(name, form, refusal=str(refusal)))
            if run.interrupted:
                return Comparison(tuple(rows), interrupted=True)
    if failures and all(row.refusal for row in rows):
        raise failures[0]
    return Comparison(tuple(rows))


def _measured(blueprint: Blueprint, solver: SolverChoice, run: Run, repair: OpenRepair | None) -> ComparisonRow:
    scaled, method, plain = blueprint.scaled, blueprint.method, blueprint.plain
    if blueprint.variant:
        return ComparisonRow(method, plain, **_edited_figures(blueprint, solver, run))
    problem = scaled.problem
    search, figures = repair.search(run) if repair else run.search(problem), dict[str, Any]()

    def work() -> None:
        if not plain:
            greedy(search)
        fresh = search.afresh()  # goes on even if the start is already optimal
        options = BuildOptions(plain, search.cost, should_stop=lambda: fresh.finished)
        began = time.perf_counter()
        with suppress(BuildStopped):
            build = choose_formulation(method, problem, options)
            model = repair.formulation(method, options) if repair else build(problem, options)
            figures.update(asdict(model.size()), build_seconds=round(time.perf_counter() - began, 3))
            relaxed = model.lp_bound(fresh.stage(search.remaining / 4))
            if relaxed is not None and math.isfinite(relaxed):
                figures["lp_bound"] = round(relaxed / problem.cost.scale, 2) + 0
            began = time.perf_counter()
            if search.plan is not None:
                model.encode(search.plan)
            with bounding_finer_times(search):
                model.solve(search, solver)
                figures.update(nodes=model.nodes, solve_seconds=round(time.perf_counter() - began, 3))

    checked = repair.level_result if repair else partial(checked_result, scaled)
    result = run.execute(work, lambda: checked(search, method, {}))
    return ComparisonRow(method, plain, objective=result.objective, bound=result.bound, status=result.status, **figures)


def _edited_figures(blueprint: Blueprint, solver: SolverChoice, run: Run) -> dict[str, Any]:
    """The sizes and the LP bound are those of the model with the last horizon."""
    scaled, figures = blueprint.scaled, dict[str, Any](solve_seconds=0)
    solving = Solving(scaled, run.budget, edit=blueprint, levels=scaled.levels[:1])

    def opening(shop: Search, _: bool) -> None:
        figures["build_seconds"] = round(shop.elapsed, 3)
        if not blueprint.plain:
            greedy(shop)

    def describe(level: EditedLevel) -> None:
        model = level.model
        figures.update(asdict(model.formulation.size()), lp_bound=None)
        relaxed = model.formulation.lp_bound(level.evaluator.stage(0.25))
        if relaxed is not None and math.isfinite(relaxed) and math.isfinite(bound := model.effect.bound(relaxed)):
            figures["lp_bound"] = round(float(model.shown(bound)), 2) + 0

    def solve(level: EditedLevel, stage: Search) -> None:
        describe(level)
        began = time.perf_counter()
        level.solve_whole(stage, solver)
        seconds = round(figures["solve_seconds"] + time.perf_counter() - began, 3)
        figures.update(nodes=level.model.formulation.nodes, solve_seconds=seconds)

    def work() -> None:
        solving.run(under_edit(opening, solve))
        if solving.first and "variables" not in figures:  # the start left nothing to solve
            describe(EditedLevel(solving.first))

    result = run.execute(work, lambda: solving.result(blueprint.method, blueprint.variant.settings))
    return {**figures, "objective": result.objective, "bound": result.bound, "status": result.status}
