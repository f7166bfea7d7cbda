"""The free MILP solvers as test parameters, and shops on which their tolerances show."""

import shutil
from importlib.util import find_spec
from random import Random
from types import SimpleNamespace

import pytest

from exactshop import Job, Shop
from exactshop.models.milp.solvers import other_solvers, pyomo_solver

_INSTALLED = {"highs": True, "scip": find_spec("pyscipopt"), "cbc": shutil.which("cbc"), "glpk": shutil.which("glpsol")}


def needs(solver):
    return pytest.mark.skipif(not _INSTALLED[solver], reason=f"{solver} is not installed")


SOLVERS = [pytest.param(solver, marks=needs(solver)) for solver in _INSTALLED]
OTHER_SOLVERS = SOLVERS[1:]


def solve_in_this_process(monkeypatch):
    """Spares a test of many small solves the import of Pyomo for each."""

    monkeypatch.setattr(other_solvers, "child_answer", lambda _, task, __: pyomo_solver.answer(SimpleNamespace(**task)))


def two_machine_shop(*jobs):
    """Weighted tardiness. A job is its due date, its weight, its first machine and its two durations."""
    return Shop(
        [
            Job(f"J{j}", [{f"M{machine}": first}, {f"M{1 - machine}": second}], due=due, tardiness_weight=weight)
            for j, (due, weight, machine, first, second) in enumerate(jobs)
        ],
        objective="tardiness",
    )


def near_tie_shop(seed, size, heaviest):
    """Times are within five units of a multiple of `size`, so many schedules differ only in the cost's last digits."""
    random = Random(seed)

    def job():
        durations = (random.randint(1, 2) * size + random.randint(0, 5) for _ in range(2))
        return random.randint(0, 3) * size, random.choice([1, 7, heaviest]), int(random.random() < 0.3), *durations

    return two_machine_shop(*(job() for _ in range(4)))
