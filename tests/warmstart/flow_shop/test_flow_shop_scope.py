from dataclasses import replace

import pytest

from exactshop import Job, Machine, Mode, Shop
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.lower_bounds import BOUNDS
from support.flow_shops import flow_shop


def taken_by(shop):
    return {name for name in ("job-sets", "succession") if BOUNDS[name].supports(ScaledShop(shop).problem)}


def line(*routes, **rules):
    return Shop([Job(f"J{j}", [{m: t} for m, t in route.items()]) for j, route in enumerate(routes)], **rules)


@pytest.mark.parametrize(
    ("least", "rules", "names"),
    [
        (1, {}, set()),
        (1, {"permutation": True}, {"job-sets"}),
        (1, {"blocking": True}, {"job-sets", "succession"}),
        (0, {"blocking": True}, set()),
        (0, {"blocking": True, "permutation": True}, {"job-sets", "succession"}),
        (1, {"blocking": True, "objective": "flow-time"}, set()),
    ],
)
def test_they_need_one_job_order_and_the_makespan(least, rules, names):
    assert taken_by(line({"A": 2, "B": least}, {"A": 3, "B": 4}, **rules)) == names


@pytest.mark.parametrize("other", [{"B": 1, "A": 1}, {"A": 1}, {"A": 2**40, "B": 1}])
def test_another_route_or_huge_times_keep_them_out(other):
    assert not taken_by(line({"A": 2, "B": 3}, other, blocking=True))


def test_releases_and_unequal_factories_keep_them_out():
    shop = flow_shop(1, 3, 2)
    assert not taken_by(replace(shop, jobs=[replace(job, release=5) for job in shop.jobs]))
    machines = [Machine("A", factory="F"), Machine("B", factory="G")]
    assert not taken_by(Shop([Job("J", [[Mode("A", 1), Mode("B", 2)]])], machines, blocking=True))


def test_many_jobs_leave_only_the_bound():
    assert taken_by(flow_shop(1, 23, 2)) == taken_by(flow_shop(1, 22, 20)) == {"succession"}
