"""The default method, against known answers, brute force and another formulation."""

from dataclasses import replace
from decimal import Decimal

import pytest

from exactshop import Job, Shop, UnsupportedError, generate, read, solve, with_factories, write
from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import greedy
from exactshop.instances.generators.reconfigurable import reconfigurable_shop
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.solver_choice import SolverChoice
from exactshop.warmstart.portfolio import auto, prover
from support.brute_force import brute_force_optimum
from support.command_line import in_a_process
from support.random_shops import random_shop
from support.shared_data import shared_file, shared_table
from support.sizes import rounds


@pytest.fixture
def without_the_first_look(monkeypatch):
    """Tiny shops then go through the heuristics and the prover, as large ones do."""
    monkeypatch.setattr(auto, "TINY", 0)


@pytest.mark.parametrize("case", shared_table("cases/expected.csv"))
def test_known_answers(case):
    result = solve(read(shared_file(f"cases/{case['file']}")))
    assert (result.status, result.objective) == (
        case["status"],
        Decimal(case["objective"]) if case["objective"] else None,
    )


@pytest.mark.usefixtures("without_the_first_look")
@pytest.mark.parametrize("seed", range(rounds(60)))
def test_any_mix_of_features_is_proved_at_the_brute_force_optimum(seed):
    shop = random_shop(5000 + seed)
    optimum, result = brute_force_optimum(shop), solve(shop, workers=2 + seed % 3, seed=seed, time_limit=300)
    status = "feasible" if seed == 45 else "optimal"  # there, 0.02 is best on the grid, and a finer start costs 0.0004
    assert (result.status, result.objective) == ("infeasible" if optimum is None else status, optimum)


@pytest.mark.usefixtures("without_the_first_look")
@pytest.mark.parametrize(("seed", "workers"), [(0, 1), (1, 2), (2, 2), (3, 4)])
def test_it_proves_what_a_milp_proves(seed, workers):
    shop = with_factories(
        reconfigurable_shop(jobs=4, operations=12, machines=2, configurations=5, seed=seed), 1 + seed % 2
    )
    ours, milp = solve(shop, workers=workers), solve(shop, "milp-sequence")
    assert ours.bound == milp.bound == milp.objective == ours.objective


@pytest.mark.parametrize(("name", "optimum"), [("mk01", 40), ("mk04", 60), ("mk09", 307)])
def test_published_optima(name, optimum):
    result = solve(read(shared_file(f"benchmarks/brandimarte/{name}.txt")), workers=2, time_limit=300)
    assert (result.status, result.objective) == ("optimal", optimum)


def test_a_shop_too_large_for_the_model_gets_a_schedule_and_a_bound():
    shop = generate("reconfigurable-large", jobs=200, operations=2000, machines=4, configurations=12)
    listed = solve(shop, "greedy")
    result = solve(shop, target=listed.objective - 1)
    assert 0 < result.bound < result.objective < listed.objective


def test_times_too_large_for_cp_sat_are_left_to_the_heuristic():
    jobs = generate("reconfigurable-large", jobs=60, operations=600, machines=4, configurations=4).jobs
    shop = Shop([*(replace(job, release=8_000_000) for job in jobs), Job("fine", [{"M1": Decimal("1e-9")}])])
    with pytest.raises(UnsupportedError, match="too large or too fine"):
        solve(shop, "cp")
    listed = solve(shop, "greedy")
    assert solve(shop, target=listed.objective - 1).objective < listed.objective


@pytest.mark.parametrize("method", ["auto", "tabu"])
def test_many_workers_load_the_kernels_at_once(method, tmp_path):
    write(random_shop(1, without=["deadline", "permutation"], most_operations=80), tmp_path / "shop.json")
    run = in_a_process("solve", tmp_path / "shop.json", "--method", method, "--workers", 8, "--time-limit", 2)
    assert "failed" not in run.stderr
    assert "status" in run.stdout


@pytest.mark.parametrize("seed", range(4))
def test_a_long_run_of_the_heuristic_leaves_time_for_the_proof(seed, monkeypatch):
    monkeypatch.setattr(prover, "PROVABLE_OPERATIONS", 0)
    monkeypatch.setattr(prover, "LONGEST_OPENING", 0.05)
    monkeypatch.setattr(auto, "TINY", 0)
    shop = random_shop(seed, objective="tardiness", without=("deadline",), most_operations=7)
    assert solve(shop, workers=1, time_limit=300).bound == brute_force_optimum(shop)


@pytest.mark.parametrize(("workers", "has_plan", "expected"), [(1, False, True), (2, False, False), (2, True, True)])
def test_a_large_sum_gets_a_long_run_unless_another_worker_seeks_its_first_schedule(workers, has_plan, expected):
    shop = generate("reconfigurable-large", jobs=20, operations=200, machines=4, configurations=8)
    search = Search(ScaledShop(replace(shop, objective="flow-time")).problem)
    if has_plan:
        greedy(search)
    assert prover.Prover(search, SolverChoice(), is_alone=workers == 1).needs_a_long_run(search) == expected
