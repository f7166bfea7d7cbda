"""A lower-bound model that is open for editing."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from exactshop.editing.model import Model, ModelResult
from exactshop.instances.errors import InputError
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.result import Status
from exactshop.instances.shop.times import unscaled
from exactshop.models.bound_models import Relaxed, solved
from exactshop.models.bounds.proof import NO_TIMES
from exactshop.models.formulation import OpenFormulation, whole_bound, without_noise
from exactshop.models.solver_choice import SolverChoice
from exactshop.solving.results import checked_result
from exactshop.solving.run import Run


class BoundModel(Model):
    """Its optimum bounds `cost`. It has no schedule, and unless it is a linear relaxation no starts or ends."""

    def __init__(self, scaled: ScaledShop, formulation: OpenFormulation) -> None:
        self.shop, self.method, self.native = scaled.shop, formulation.name, formulation.native
        self.scale, self.cost_scale = scaled.scale, scaled.problem.cost.scale
        self._scaled, self._formulation, self._as_built = scaled, formulation, formulation.fingerprint()
        self._cost, self._horizon = formulation.cost(), unscaled(scaled.problem.horizon, scaled.scale)
        self._orders, self._last = {}, Relaxed()

    @property
    def makespan(self) -> Any:
        """The variable that the work has to fit before."""
        if not hasattr(self._formulation, "makespan"):
            raise InputError(f"{self.method} has the starts and ends of its MILP; use end or cost")
        return self._formulation.makespan

    def value(self, expression: Any) -> float:
        if self._last.objective is None:
            raise InputError("value needs a solution of the model; solve it first")
        return without_noise(self._last.value(expression))

    def solve(
        self,
        *,
        time_limit: float | None = None,
        workers: int | None = None,
        seed: int = 0,
        start: object = None,
        retime: bool = False,
        solver: str | None = None,
        solver_options: Mapping[str, Any] | None = None,
    ) -> ModelResult:
        """The result has no schedule. What an edited model proves is in its `model_` fields, and never in `bound`."""
        if start is not None or retime:
            raise InputError(f"{self.method} takes no start: {NO_TIMES.partition(';')[0]}")
        run, choice = Run(time_limit, workers, seed), SolverChoice.of_user(solver, solver_options)
        search, self._last = run.search(self._scaled.problem), Relaxed()
        edited = self._formulation.fingerprint() != self._as_built

        def work() -> ModelResult:
            last = self._last = solved(self._formulation, search, choice)
            if not edited:
                search.prove(search.problem, whole_bound(last.bound), self.method)
            value, bound = (
                None if x is None or math.isinf(x) else without_noise(x) for x in (last.objective, last.bound)
            )
            status: Status = "optimal" if value == bound else "feasible"
            if value is None:
                status = "infeasible" if last.is_infeasible else "unknown"
            settings = {
                **run.settings,
                "edited": edited,
                "model": {"status": status, "objective": value, "bound": bound},
            }
            of_shop = replace(checked_result(self._scaled, search, self.method, settings), shop=self.shop)
            return ModelResult(**vars(of_shop), model_status=status, model_objective=value, model_bound=bound)

        return run.wait_for(work)
