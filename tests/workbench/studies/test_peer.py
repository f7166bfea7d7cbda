import pytest

from exactshop import Job, Machine, Shop, UnsupportedError, check
from support.brute_force import brute_force_optimum
from support.random_shops import random_shop

pytest.importorskip("pyjobshop")
from exactshop.studies.peer import solve_with_pyjobshop

LEFT_OUT = ("windows", "transport", "initial", "need_job")


def test_the_peer_solves_the_same_problem_as_brute_force():
    solved = []
    for seed in range(120):
        shop = random_shop(seed, without=LEFT_OUT)
        try:
            result = solve_with_pyjobshop(shop, time_limit=60, workers=1, seed=0)
        except UnsupportedError:
            continue
        assert result.objective == brute_force_optimum(shop), seed
        if result.schedule is not None:
            assert (check(shop, result).objective, result.status) == (result.objective, "optimal"), seed
            solved.append(shop)
    assert len(solved) > 40
    assert any(shop.blocking and shop.permutation and len(shop.factories) > 1 for shop in solved)
    assert any(machine.setups for shop in solved for machine in shop.machines)


def test_what_is_not_translated_is_refused_by_name():
    shop = Shop([Job("J1", [{"M1": 3}])], [Machine("M1", unavailable=[(1, 2)])])
    with pytest.raises(UnsupportedError, match="unavailable windows"):
        solve_with_pyjobshop(shop, time_limit=1, workers=1, seed=0)
