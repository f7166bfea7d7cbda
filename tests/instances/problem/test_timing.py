import pytest

from exactshop import check
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.timing import earliest_plan
from support.brute_force import Clock, layouts
from support.random_shops import random_shop


@pytest.mark.parametrize("seed", range(60))
def test_earliest_times_and_deadlocks_match_a_stepping_clock(seed):
    shop = random_shop(seed, without=["deadline"])
    scaled = ScaledShop(shop)
    problem = scaled.problem
    for modes, orders in layouts(shop):
        index = {(job, step): problem.jobs[job].operations[step] for job, step in modes}
        numbered = [
            next(mode for mode in problem.operations[index[step]].modes if scaled.shop_modes[mode] == modes[step])
            for step in modes
        ]
        plan = earliest_plan(problem, numbered, [[index[step] for step in order] for order in orders])
        times = Clock(shop, modes, orders).times({})
        assert (plan and list(plan.starts)) == (times and [times[0][step] for step in modes])
        assert plan is None or check(shop, scaled.schedule(plan)).valid
