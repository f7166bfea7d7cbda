"""Which methods can take a problem. Each method is asked itself, so the answer cannot differ from a real run's."""

from exactshop.heuristics.registry import HEURISTICS, run_heuristic
from exactshop.instances.errors import UnsupportedError
from exactshop.instances.problem import Problem
from exactshop.instances.search import Search
from exactshop.models.formulation import BuildOptions
from exactshop.models.registry import FORMULATIONS, choose_formulation
from exactshop.warmstart.methods import method_names


def refusals(problem: Problem) -> dict[str, str | None]:
    """For every method, why it cannot take the problem, or None if it can."""
    return {method: _refusal(method, problem) for method in method_names()}


def _refusal(method: str, problem: Problem) -> str | None:
    try:
        if method in FORMULATIONS:
            choose_formulation(method, problem, BuildOptions())
        elif method in HEURISTICS:
            run_heuristic(method, Search(problem, seconds=0, workers=1), {})
    except UnsupportedError as error:
        return str(error)
    return None
