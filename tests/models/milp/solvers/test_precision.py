"""No MILP solver's tolerances lead to a wrong optimum or bound, however large the times and weights."""

import math
from fractions import Fraction

import pyomo.environ as pyo
import pytest

from exactshop import ExactshopWarning, bound, build_model, solve
from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.milp.solvers.driver import relaxation_bound, solve_milp
from exactshop.models.milp.solvers.precision import LARGEST_SCALE
from support.brute_force_jumps import jumping_optimum
from support.formulations import ROUNDS
from support.magnitudes import magnified_shop
from support.milp_solvers import SOLVERS, near_tie_shop, needs, solve_in_this_process, two_machine_shop

pytestmark = pytest.mark.filterwarnings("ignore:times or costs are too large", "error:the solver")
METHODS = ("milp-sequence", "milp-position")
HEAVY_WEIGHTS = two_machine_shop(
    (500000, 1, 1, 1000005, 500000),
    (1500000, 100000, 1, 1000005, 500001),
    (1500000, 7, 1, 1000001, 500001),
    (500000, 1, 1, 1000000, 1000002),
)
GLPK_TOLERANCE = two_machine_shop(
    (100000, 100, 0, 100001, 100002),
    (300000, 1, 0, 100003, 100002),
    (200000, 1, 0, 200005, 100004),
    (100000, 100, 0, 200002, 200000),
    (100000, 100, 0, 100002, 100003),
)
CBC_TOLERANCE = two_machine_shop(
    (100000, 1, 0, 200004, 200004),
    (200000, 1000, 1, 100004, 200002),
    (200000, 1000, 1, 200000, 100004),
    (0, 7, 0, 200002, 200004),
    (300000, 1, 0, 200003, 100005),
)
SCIP_TOLERANCE = two_machine_shop(
    (100000, 1000000, 0, 100001, 200000),
    (300000, 7, 0, 200003, 100005),
    (200000, 100000, 0, 200001, 200004),
    (0, 100000, 1, 200000, 100000),
    (300000, 7, 0, 100002, 100001),
)


@pytest.fixture(autouse=True)
def quick_solves(monkeypatch):
    solve_in_this_process(monkeypatch)


@pytest.mark.parametrize(
    ("shop", "method", "solver", "optimum"),
    [
        (HEAVY_WEIGHTS, "milp-position", "highs", 15100068),
        pytest.param(GLPK_TOLERANCE, "milp-sequence", "glpk", 81001424, marks=needs("glpk")),
        pytest.param(CBC_TOLERANCE, "milp-sequence", "cbc", 307316156, marks=needs("cbc")),
        pytest.param(SCIP_TOLERANCE, "milp-position", "scip", 310009300119, marks=needs("scip")),
    ],
)
def test_a_shop_that_the_solver_alone_gets_wrong(shop, method, solver, optimum):
    result = solve(shop, method, solver=solver, workers=1)
    assert (result.status, result.objective, result.bound) == ("optimal", optimum, optimum)


def test_the_user_is_told_when_cp_finishes_the_proof():
    with pytest.warns(ExactshopWarning, match="proof by highs, so cp takes over"):
        result = build_model(CBC_TOLERANCE, "milp-sequence").solve(workers=1)
    assert (result.status, result.objective, result.history[-1].source) == ("optimal", 307316156, "cp")


def assert_right_optimum(shop, seed, solver):
    optimum = jumping_optimum(shop)
    result = solve(shop, METHODS[seed % 2], solver=solver, workers=1, start="none" if seed % 4 < 2 else None)
    found = None if result.objective is None else Fraction(result.objective)
    assert (result.status, found) == ("infeasible" if optimum is None else "optimal", optimum), seed


@pytest.mark.parametrize("solver", SOLVERS)
def test_any_magnitude_gives_the_optimum(solver):
    for seed in range(4 * ROUNDS):
        assert_right_optimum(magnified_shop(seed, without=["resumable"]), seed, solver)


@pytest.mark.parametrize("solver", SOLVERS)
def test_near_ties_give_the_optimum(solver):
    """Just within what the solver is trusted with, and far past it."""
    for seed in range(2 * ROUNDS):
        assert_right_optimum(near_tie_shop(seed, int(LARGEST_SCALE[solver]) // 100, 7), seed, solver)
        assert_right_optimum(near_tie_shop(seed, 10**5, 10**6), seed, solver)


def test_the_bounds_from_milps_hold_at_any_magnitude():
    names = ["lp-sequence", "lp-position", "workload-milp", "configuration-path-milp"]
    for seed in range(9 * ROUNDS):
        shop = magnified_shop(seed, without=["deadline"], digits=seed % 9)
        optimum = jumping_optimum(shop)
        assert all(Fraction(each) <= optimum for each in bound(shop, only=names, workers=1).bounds.values() if each)


def test_an_edited_model_past_the_limit_claims_no_proof():
    model = build_model(HEAVY_WEIGHTS, "milp-position")
    model.minimize(model.cost + 1)
    with pytest.warns(ExactshopWarning, match="too large for a proof by highs"):
        result = model.solve(workers=1)
    assert (result.model_status, result.model_bound) == ("feasible", None)


def sum_of_equal_terms(count, cost):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(count), bounds=(0, 1000))
    m.full = pyo.Constraint(range(count), rule=lambda m, i: m.x[i] >= 1000)
    m.objective = pyo.Objective(expr=cost * sum(m.x.values()))
    return m


def test_a_large_cost_withholds_the_bound_and_a_large_sum_lowers_it():
    search = Search(ScaledShop(HEAVY_WEIGHTS).problem)
    assert solve_milp(sum_of_equal_terms(1, 10**4), search).bound == -math.inf
    assert relaxation_bound(sum_of_equal_terms(1, 10**4), search) is None
    outcome = solve_milp(sum_of_equal_terms(100, 10**3), search)
    assert (outcome.bound, outcome.is_precise) == (10**8 - 10, False)
    assert relaxation_bound(sum_of_equal_terms(100, 10**3), search) == 10**8 - 10
