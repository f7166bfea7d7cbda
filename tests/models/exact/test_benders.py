from dataclasses import replace
from fractions import Fraction
from random import Random

import pytest

from exactshop import Job, Machine, Mode, Shop, bound
from exactshop.core.search import Search
from exactshop.instances.problem.cost import MAKESPAN, Cap, Penalty
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.exact import benders
from exactshop.models.lower_bounds import BOUNDS
from exactshop.models.solver_choice import SolverChoice
from exactshop.models.solving import run_exact
from support.brute_force import brute_force_optimum
from support.brute_force_starts import best_levels
from support.random_shops import random_shop
from support.sizes import rounds
from support.wider_shops import RULES, wider_shop

SEEDS = rounds(40)
SUMS = ("tardiness", "earliness-tardiness", "flow-time")
ENTRY = BOUNDS["factory-sets"]


def decomposed(shop):
    """The bound and the schedule's cost in the shop's units, or None if it is proved to have no schedule."""
    search = Search(ScaledShop(shop).problem)
    ENTRY.prove(search)
    if search.status == "infeasible":
        return None
    return tuple(Fraction(value, search.problem.cost.scale) for value in (search.bound, search.cost))


def assert_solved(shop, optimum_of):
    if not ENTRY.supports(ScaledShop(shop).problem):
        pytest.skip("the shop has no cost")
    optimum = optimum_of(shop)
    assert decomposed(shop) == (None if optimum is None else (optimum, optimum))


@pytest.mark.parametrize("seed", range(SEEDS))
def test_it_reaches_the_optimum_of_brute_force(seed):
    having = ("factories", "setups", "initial")[: 1 + seed % 4]
    assert_solved(random_shop(seed, having=having, objective=SUMS[seed % 3]), brute_force_optimum)


@pytest.mark.parametrize("seed", range(SEEDS // 4))
def test_it_solves_weighted_sums(seed):
    objective = "2*earliness + weighted-completion + 0.5*tardiness"
    shop = wider_shop(seed, having=("factories", "setups"), without=RULES, objective=objective, most_operations=4)
    assert_solved(shop, lambda shop: (best_levels(shop) or [None])[0])


@pytest.mark.parametrize("seed", range(SEEDS // 2))
def test_it_agrees_with_the_whole_model_on_what_repairs_bring(seed):
    shop = random_shop(
        seed, having=("factories", "setups"), without=("decimal",), objective="tardiness", most_operations=8
    )
    problem, random = ScaledShop(shop).problem, Random(seed)
    moves = [Penalty(index, "start", random.randint(0, 12), 1, 1) for index in range(len(problem.operations))]
    problem = replace(
        problem,
        machines=tuple(replace(machine, ready=random.randint(0, 3)) for machine in problem.machines),
        cost=replace(
            problem.cost, terms=(*problem.cost.terms, *moves), constant=random.randint(-9, 9), known_least=None
        ),
        caps=(Cap(MAKESPAN, 14),) if seed % 4 == 0 else (),
    )
    whole, split = Search(problem), Search(problem)
    run_exact("cp", whole, SolverChoice())
    ENTRY.prove(split)
    if problem.caps:  # they are dropped
        assert whole.cost is None or (split.status != "infeasible" and split.bound <= whole.cost)
    else:
        assert (split.status, split.cost) == (whole.status, whole.cost)


def two_factories(jobs, **machine):
    """Each job has a configuration, a release and a due date. It takes 1 in F1, and 10 in F2."""
    return Shop(
        [
            Job(f"J{number}", [[Mode("M1", 1, configuration), Mode("M2", 10)]], release=release, due=due)
            for number, (configuration, release, due) in enumerate(jobs)
        ],
        [Machine("M1", factory="F1", **machine), Machine("M2", factory="F2")],
        objective="tardiness",
    )


# In each, all jobs are on time in F1, but some of them would be late there without the others.
SHORTCUTS = {
    "between jobs": two_factories([("a", 0, 1), ("b", 0, 2), ("c", 0, 3)], setups={"a": {"c": 50}, "c": {"a": 50}}),
    "from the start": two_factories([("b", 0, 1), ("c", 0, 2)], setups={"a": {"c": 50}}, initial_configuration="a"),
    "round a window": two_factories(
        [("b", 0, 3), ("c", 0, 7)],
        setups={"a": {"b": 2, "c": 4}, "b": {"c": 2}},
        initial_configuration="a",
        unavailable=[(3, 4)],
    ),
    "before the job is there": replace(
        two_factories([("b", 0, 6), ("b", 6, 7)], setups={"a": {"b": 5}}, initial_configuration="a"),
        setups_need_job=True,
    ),
}


@pytest.mark.parametrize("name", SHORTCUTS)
def test_a_job_may_make_the_others_cheaper(name, monkeypatch):
    shop = SHORTCUTS[name]
    assert brute_force_optimum(shop) == 0
    assert decomposed(shop) == (0, 0)
    monkeypatch.setattr(benders, "without_shortcuts", lambda problem: problem)
    assert decomposed(shop)[0] > 0  # so cuts from the real shop would be wrong


def test_bound_lists_it_with_its_reason():
    shop = two_factories([("a", 0, 1), ("b", 0, 1), ("c", 0, 1)], setups={"a": {"b": 20, "c": 20}, "b": {"a": 20}})
    line = bound(shop, only="factory-sets", workers=1).details[-1]
    assert (line.name, line.value) == ("factory-sets", brute_force_optimum(shop))
    assert "no choice of factories costs less" in line.reason


@pytest.mark.parametrize("objective", ["makespan", "tardiness + makespan", "tardy-jobs"])
def test_it_leaves_other_costs_alone(objective):
    assert not ENTRY.supports(ScaledShop(replace(SHORTCUTS["between jobs"], objective=objective)).problem)
