"""The branches that only large shops reach, tried on tiny ones; and numbers at the edge of precision."""

from fractions import Fraction
from functools import partial

import pytest

from exactshop import Job, Machine, Shop, bound, build_model, generate, solve
from exactshop.instances.errors import UnsupportedError
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.cp.sequencing import MachineLoad
from exactshop.models.formulation import BuildOptions, BuildStopped
from support.brute_force import brute_force_optimum
from support.random_shops import random_shop
from support.sizes import rounds

pytestmark = pytest.mark.filterwarnings("error::exactshop.ExactshopWarning")


@pytest.mark.parametrize("seed", range(rounds(6)))
def test_the_rows_for_many_configurations_and_jobs_cut_off_no_optimum(seed, monkeypatch):
    monkeypatch.setattr("exactshop.models.milp.objective.MOST_CONFIGURATIONS_IN_A_SET", 1)
    monkeypatch.setattr("exactshop.models.cp.interval_model.MachineLoad", partial(MachineLoad, longest_tour=1))
    monkeypatch.setattr("exactshop.models.bounds.unavoidable_setups.MOST_CONFIGURATIONS_IN_A_PATH", 2)
    monkeypatch.setattr("exactshop.models.structure.symmetry.MOST_JOBS", 2)
    shop = random_shop(9000 + seed, having=["setups"], without=["resumable", "deadline"], objective="makespan")
    optimum = brute_force_optimum(shop)
    for method in ("cp", "milp-sequence"):
        result = build_model(shop, method, break_symmetry=True).solve(workers=1)
        assert (result.status, Fraction(result.objective)) == ("optimal", optimum)


def test_both_path_bounds_charge_each_of_many_configurations():
    names = list("abcdefghi")
    machine = Machine("M", setups={a: {b: 10 for b in names if b != a} for a in names})
    shop = Shop([Job(f"{name}{copy}", [{("M", name): 1}]) for name in names for copy in (1, 2)], [machine])
    bounds = bound(shop, only=["configuration-path", "configuration-path-milp"], workers=1).bounds
    assert bounds["configuration-path"] == bounds["configuration-path-milp"] == 18 + 8 * 10


@pytest.mark.parametrize("method", ["milp-sequence", "milp-position"])
def test_a_due_date_of_never_does_not_spoil_a_proof(method):
    jobs = [Job("A", [{"M": 3}], due=2), Job("B", [{"M": 4}], due=4), Job("C", [{"M": 1}], due=10**14)]
    result = build_model(Shop(jobs, objective="tardiness"), method).solve(workers=1)
    assert (result.status, result.objective) == ("optimal", 1 + 3)


def test_a_position_model_without_setups_has_no_setup_rows():
    model = build_model(Shop([Job("A", [{"M": 3}]), Job("B", [{"M": 4}])]), "milp-position")
    assert model.native.component("setup_start") is None and model.solve(workers=1).objective == 7


def test_job_times_count_towards_the_size_of_a_compact_model(monkeypatch):
    monkeypatch.setattr("exactshop.models.milp.formulation.MilpFormulation.most_constraints", 500)
    shop = generate("distributed-blocking", jobs=8, machines=3, factories=2)
    assert solve(shop, "milp-position", target=10**6).schedule
    with pytest.raises(UnsupportedError, match="a time for each job"):
        build_model(shop, "milp-position")


def test_a_build_stops_inside_one_machine():
    shop = generate("reconfigurable-large", jobs=20, operations=60, machines=1, configurations=3)
    answers = iter([False] * 10)
    with pytest.raises(BuildStopped):
        IntervalModel(ScaledShop(shop).problem, BuildOptions(should_stop=lambda: next(answers, True)))
