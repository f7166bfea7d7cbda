"""The lower-bound models as formulations that can be read, edited, solved and written.

The optimum of each is the value that `bound` lists under its name.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from exactshop.core.method import refused
from exactshop.core.search import Search
from exactshop.instances.errors import InputError, UnsupportedError
from exactshop.instances.features import undeclared
from exactshop.instances.formats.disk import PathLike
from exactshop.instances.problem.problem import Problem
from exactshop.models.formulation import BuildOptions, OpenFormulation
from exactshop.models.lower_bounds import BOUNDS
from exactshop.models.solver_choice import SolverChoice

IN_CP = ("workload", "configuration-path", "assignment-load")
IN_PYOMO = ("workload-milp", "configuration-path-milp")
RELAXATIONS = tuple(name for name in BOUNDS if name.startswith("lp-"))
NO_TIMES = "a lower-bound model chooses modes and has no times; use on, in_factory and makespan"


@dataclass(frozen=True)
class Relaxed:
    """What the solver says of a bound model as it stands. `value` evaluates an expression in its solution."""

    objective: float | None = None
    bound: float = -math.inf
    is_infeasible: bool = False
    value: Callable[[Any], float] = float


def bound_formulation(name: str, problem: Problem, options: BuildOptions) -> OpenFormulation:
    if name not in (*IN_CP, *IN_PYOMO, *RELAXATIONS):
        raise InputError(f"the bound {name} is not one model; those are {', '.join((*IN_CP, *IN_PYOMO, *RELAXATIONS))}")
    if options.cutoff is not None and not BOUNDS[name].needs_start:
        raise InputError("a lower-bound model takes no cutoff")
    if missing := undeclared(problem.features, BOUNDS[name].supported):
        raise refused(name, f"it does not cover {missing}")
    if not BOUNDS[name].supports(problem):
        raise UnsupportedError(f"{name} bounds the makespan, which is no part of this objective")
    if name in RELAXATIONS:
        build = "open_milps:relaxed_formulation"
    elif options.plain and not name.startswith("workload"):
        raise UnsupportedError(f"{name} has no plain form; that of workload is the printed lower-bound model")
    else:
        build = "open_cp:OpenLoadModel" if name in IN_CP and not options.plain else "open_milps:OpenLoadMilp"
    formulation: OpenFormulation = resolve_name(f"{__package__}.{build}")(problem, options, name)
    return formulation


def name_for_file(name: str, path: PathLike) -> str:
    """A model that both libraries have is written by the one that knows the file's type."""
    if Path(path).suffix.lower() == ".tex":
        return name
    is_for_cp = Path(path).suffix.lower() in (".pb", ".pbtxt", ".txt")
    twin = name.removesuffix("-milp") if is_for_cp else f"{name}-milp"
    return twin if twin in (*IN_CP, *IN_PYOMO) else name


def solved(formulation: OpenFormulation, search: Search, solver: SolverChoice) -> Relaxed:
    module = "open_cp" if ".pb" in formulation.file_types else "open_milps"
    outcome: Relaxed = resolve_name(f"{__package__}.{module}:solved")(formulation.native, search, solver)
    return outcome
