from dataclasses import replace

import pytest

from exactshop import InputError, Job, Shop, UnsupportedError, branch_and_bound, check, read, solve
from support.brute_force import brute_force_optimum
from support.classic_shops import job_shop, one_machine
from support.shared_data import shared_file
from support.sizes import rounds


@pytest.mark.parametrize("objective", ["makespan", "flow-time", "tardiness"])
@pytest.mark.parametrize("machine_bound", [False, True])
def test_it_proves_the_optimum_of_brute_force(objective, machine_bound):
    for seed in range(rounds(8)):
        shop = job_shop(seed, 3, 2 if seed % 2 else 3, objective, awkward=bool(seed % 2))
        tree = branch_and_bound(shop, machine_bound=machine_bound)
        assert tree.proved and tree.objective == check(shop, tree.schedule).objective == brute_force_optimum(shop)


@pytest.mark.parametrize("objective", ["max-lateness", "tardy-jobs", "weighted-completion + 0.5*max-tardiness"])
def test_it_agrees_with_cp_on_other_objectives(objective):
    for seed in range(8):
        shop = one_machine(seed, objective, releases=True) if seed % 2 else job_shop(seed, 4, 3, objective)
        tree = branch_and_bound(shop)
        assert tree.proved and tree.objective == solve(shop, "cp", workers=1).objective


def test_the_tree_is_a_proof():
    tree = branch_and_bound(job_shop(3, 4, 4))
    incumbent = None
    for node in tree.nodes:
        assert node.incumbent == incumbent
        assert (node.fate == "pruned") == (incumbent is not None and node.bound >= incumbent)
        children = [each for each in tree.nodes if each.parent == node.number]
        assert len(children) > 1 if node.fate == "branched" else not children
        assert all(each.bound >= node.bound and each.machine == children[0].machine for each in children)
        incumbent = node.bound if node.fate == "schedule" else incumbent
    assert incumbent == tree.objective


def test_the_stronger_bound_gives_the_smaller_tree():
    shop = job_shop(3, 4, 4)
    assert len(branch_and_bound(shop).nodes) < len(branch_and_bound(shop, machine_bound=False).nodes)


def test_ft06():
    tree = branch_and_bound(read(shared_file("benchmarks/jobshop/ft06.txt")))
    assert tree.proved and tree.objective == 55


def test_a_limit_leaves_a_valid_bound_and_no_false_proof():
    shop = job_shop(3, 4, 4)
    optimum = branch_and_bound(shop, machine_bound=False).objective
    for limit in (1, 5, 20, 40):
        tree = branch_and_bound(shop, node_limit=limit, machine_bound=False)
        assert len(tree.nodes) <= limit and tree.bound <= optimum <= (tree.objective or optimum)
        assert not tree.proved or tree.objective == optimum
    assert not branch_and_bound(shop, node_limit=1).proved


def test_times_keep_their_unit():
    shop = Shop([Job("A", [{"M": 0.5}, {"N": 1}]), Job("B", [{"M": 0.25}, {"N": 2}])])
    assert branch_and_bound(shop).bound == 3.25


@pytest.mark.parametrize(
    ("shop", "reason"),
    [
        (replace(job_shop(0), blocking=True), "blocking"),
        (job_shop(0, objective="earliness-tardiness"), "earliness"),
        (job_shop(0, objective="makespan, flow-time"), "one level"),
        (job_shop(0, 21, 10), "at most 200 operations"),
    ],
)
def test_other_shops_are_refused(shop, reason):
    with pytest.raises(UnsupportedError, match=reason):
        branch_and_bound(shop)


def test_a_bad_limit_is_named():
    with pytest.raises(InputError, match="node_limit"):
        branch_and_bound(job_shop(0), node_limit=0)
