"""Where CP-SAT is known to cut off schedules, one faulty run proves nothing."""

from dataclasses import replace

import pytest
from ortools.sat.python import cp_model

from exactshop import Job, Machine, Mode, Shop, build_model, solve
from support.brute_force_starts import best_schedule
from support.larger_shops import larger_shop

TIMES = {"A": [(4, 6), (5, 3)], "B": [(3, 4), (6, 7)], "C": [(5, 8), (2, 4)]}  # with each worker
SHOP = Shop(
    [
        Job(name, [[Mode(f"M{k}", time, uses={f"W{w}": 1}) for w, time in enumerate(by)] for k, by in enumerate(route)])
        for name, route in TIMES.items()
    ],
    [Machine("M0"), Machine("M1")],
    resources={"W0": 1, "W1": 1},
)
OPTIMUM = max(end for _, _, end in best_schedule(SHOP).values())
pytestmark = pytest.mark.filterwarnings("error::exactshop.ExactshopWarning")


def watch_runs(monkeypatch, faulty=(), least=0):
    """Records the seed of each run. The `faulty` ones lose every solution whose objective is below `least`."""
    seeds, real = [], cp_model.CpSolver.solve

    def run(solver, model, listener=None):
        if len(seeds) in faulty:
            model = model.clone()
            goal, variable = model.proto.objective, model.get_int_var_from_proto_index
            model.add(sum(c * variable(i) for i, c in zip(goal.vars, goal.coeffs, strict=True)) >= least)
        seeds.append(solver.parameters.random_seed)
        return real(solver, model, listener)

    monkeypatch.setattr(cp_model.CpSolver, "solve", run)
    return seeds


@pytest.mark.parametrize("faulty", [0, 1])
@pytest.mark.parametrize("least", [OPTIMUM + 2, 10**6], ids=["optimal", "infeasible"])
def test_a_false_proof_is_never_reported(monkeypatch, faulty, least):
    seeds = watch_runs(monkeypatch, [faulty], least)
    result = solve(SHOP, "cp", workers=1, plain=True, solver_options={"random_seed": 5})
    assert (result.status, result.objective) == ("optimal", OPTIMUM)
    assert max(point.bound for point in result.history) == OPTIMUM
    assert len(set(seeds)) == len(seeds) == 3


@pytest.mark.parametrize("sense", [1, -1])
def test_nor_is_one_of_an_edited_model(monkeypatch, sense):
    model = build_model(SHOP, "cp")
    (model.minimize if sense == 1 else model.native.maximize)(sense * (model.cost + 1))
    watch_runs(monkeypatch, [0], OPTIMUM + 2)
    result = model.solve(workers=1, start="none")
    assert (result.model_status, result.model_bound) == ("optimal", sense * (OPTIMUM + 1))


def test_a_true_infeasible_is_confirmed(monkeypatch):
    seeds = watch_runs(monkeypatch)
    late = replace(SHOP, jobs=[replace(job, deadline=OPTIMUM - 1) for job in SHOP.jobs])
    assert solve(late, "cp", workers=1, plain=True).status == "infeasible"
    assert seeds[0] != seeds[1]  # the later runs look for the conflict


@pytest.mark.parametrize(
    ("kind", "runs"),
    [("flexible", 1), ("setups", 1), ("factories", 1), ("open", 1), ("blocking", 1), ("workers", 2), ("resources", 2)],
)
def test_only_a_choice_of_modes_with_resources_is_run_twice(monkeypatch, kind, runs):
    shop, seeds = larger_shop(kind, 0), watch_runs(monkeypatch)
    assert solve(replace(shop, jobs=shop.jobs[:3]), "cp", workers=1, plain=True).status == "optimal"
    assert len(seeds) == runs
