"""A solver's bound counts only under options that are known to be safe."""

import warnings

import pytest
from ortools.sat.python import cp_model

from exactshop import ExactshopWarning, Job, Machine, Mode, Shop, build_model, read, solve
from exactshop.instances.generators.reconfigurable import reconfigurable_shop
from exactshop.models.solver_choice import CP_SAT, SAFE_OPTIONS
from support.milp_solvers import needs, solve_in_this_process
from support.shared_data import shared_file

SHOP = reconfigurable_shop(jobs=3, operations=7, machines=2, configurations=4, seed=3)
OPTIMUM = 408


@pytest.fixture(autouse=True)
def quick_solves(monkeypatch):
    solve_in_this_process(monkeypatch)


def case(method, solver, **options):
    return pytest.param(method, solver, options, marks=needs(solver or "highs"), id=f"{solver or method} {options}")


def solved_with_one_warning(shop, method, **settings):
    with pytest.warns(ExactshopWarning, match="not known to be safe") as caught:
        result = solve(shop, method, workers=1, **settings)
    assert len(caught) == 1
    return result


@pytest.mark.parametrize(
    ("method", "solver", "options"),
    [
        case("milp-sequence", "cbc", increment=200),
        case("milp-sequence", "cbc", cuto=400),
        case("milp-sequence", "highs", user_objective_scale=1),
        case("milp-sequence", "scip", **{"numerics/feastol": 0.001}),
        case("milp-sequence", "glpk", nointopt=""),
        case("cp", None, presolve_inclusion_work_limit=1000),
    ],
)
def test_a_doubtful_option_gives_no_proof(method, solver, options):
    result = solved_with_one_warning(SHOP, method, solver=solver, solver_options=options, plain=True)
    assert result.status == ("unknown" if "cuto" in options else "feasible")
    assert not result.bound


def test_auto_keeps_its_own_bounds_and_warns_once():
    result = solved_with_one_warning(SHOP, "auto", solver_options={"mip_max_bound": 1e3}, target=OPTIMUM)
    assert 0 < result.bound <= OPTIMUM <= result.objective


@pytest.mark.parametrize(("method", "option"), [("cp", "mip_max_bound"), ("milp-sequence", "user_objective_scale")])
def test_a_doubtful_option_proves_nothing_of_an_edited_model(method, option):
    model = build_model(SHOP, method)
    model.minimize(model.cost + 1)
    with pytest.warns(ExactshopWarning, match="not known to be safe"):
        result = model.solve(workers=1, solver_options={option: 1})
    assert (result.model_status, result.model_objective, result.model_bound) == ("feasible", OPTIMUM + 1, None)


@pytest.mark.parametrize(
    ("method", "solver", "options"),
    [
        case("milp-sequence", "cbc", randomSeed=3),
        case("milp-sequence", "highs", presolve="off"),
        case("milp-sequence", "scip", **{"limits/nodes": 10**6}),
        case("milp-sequence", "glpk", cuts=""),
        case("cp", None, linearization_level=2),
    ],
)
def test_a_safe_option_keeps_the_proof(method, solver, options):
    with warnings.catch_warnings(action="error", category=ExactshopWarning):
        result = solve(SHOP, method, solver=solver, solver_options=options, plain=True, workers=1)
    assert (result.status, result.objective) == ("optimal", OPTIMUM)


def test_the_safe_options_exist():
    import highspy

    assert all(hasattr(cp_model.CpSolver().parameters, name) for name in SAFE_OPTIONS[CP_SAT].split())
    assert all(
        highspy.Highs().getOptionType(name)[0] == highspy.HighsStatus.kOk for name in SAFE_OPTIONS["highs"].split()
    )


@needs("cbc")
@pytest.mark.parametrize(("options", "start"), [({"increment": 10}, None), ({"cuto": 50}, "none")])
def test_cbc_proves_nothing_false_of_ft06(options, start):
    shop = read(shared_file("benchmarks/jobshop/ft06.txt"))
    result = solved_with_one_warning(shop, "milp-sequence", solver="cbc", solver_options=options, start=start)
    assert result.status in ("feasible", "unknown") and result.bound <= 55


ROUTES = {"P": "S8 M3 D5", "Q": "M6 S4 D7", "R": "D4 S6 M9", "S": "S3 D8 M2"}
JOB_SHOP = Shop(
    [Job(name, [[Mode(step[0], int(step[1]))] for step in route.split()]) for name, route in ROUTES.items()],
    [Machine(name) for name in "SMD"],
)


@pytest.mark.filterwarnings("ignore::exactshop.ExactshopWarning")
@pytest.mark.parametrize("options", [{"use_combined_no_overlap": True}, {"search_branching": "HINT_SEARCH"}], ids=str)
def test_an_option_that_crashes_cp_sat_loses_nothing(options):
    assert solve(JOB_SHOP, "cp", workers=1, plain=True, solver_options=options).objective == 28


def test_a_safe_option_keeps_the_proof_and_the_log_of_a_run_apart(capsys):
    options = {"search_branching": "FIXED_SEARCH", "log_search_progress": True}
    result = solve(JOB_SHOP, "cp", workers=1, plain=True, solver_options=options)
    assert (result.status, result.objective) == ("optimal", 28)
    assert "FIXED_SEARCH" in capsys.readouterr().err
