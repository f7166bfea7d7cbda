"""The handles with which one edit serves both libraries."""

from itertools import product

import pyomo.environ as pyo
import pytest

from exactshop import InputError, Job, Mode, Operation, Shop, UnsupportedError, build_model

SHOP = Shop([Job("A", [{"M": 3, "N": 4}, {"P": 1}]), Job("B", [{"N": 2}])])
FLOW = Shop([Job("A", [{"M": 3}, {"N": 1}]), Job("B", [{"M": 1}, {"N": 2}])], permutation=True)
FORMS = [("cp", False), ("milp-sequence", False), ("milp-sequence", True), ("milp-position", False)]
FORMS += [("milp-position", True), ("milp-factory", False)]


@pytest.fixture(params=FORMS, ids=str)
def model(request):
    return build_model(SHOP, request.param[0], plain=request.param[1])


def test_before_is_one_exactly_if_the_first_has_ended(model):
    is_before = model.before("B", ("A", 2))
    model.add(model.start("A", 2) == 5)
    model.minimize(model.end("B") + 10 * is_before)
    assert model.solve(workers=1).model_objective == 6  # the earliest end at which B is not before
    assert (model.value(is_before), model.value(model.end("B") - 1)) == (0, 5)
    model.add(is_before)
    assert model.solve(workers=1).model_objective == 12


def test_a_relation_holds_only_on_its_condition(model):
    choice, extra = model.binary(), model.integer(0, 5)
    model.add(model.start("A") >= 7, if_=model.on("A", 1, "M"))
    model.add(model.start("B") == 20, if_=choice)
    model.add(model.cost <= 4 + extra, if_=1 - choice)
    model.add(model.start("B") >= 99, if_=0)
    model.minimize(model.cost + extra)
    assert model.solve(workers=1).model_objective == 6 + 2  # A, then B, on N
    assert [model.value(each) for each in (choice, extra, model.on("A", 1, "N"))] == [0, 2, 1]


def test_value_speaks_of_the_returned_schedule_of_an_unedited_model(model):
    with pytest.raises(InputError, match="solve it first"):
        model.value(model.cost)
    result = model.solve(workers=1)
    assert model.value(model.cost) == result.objective == 4
    assert all(model.value(model.start(row.job, row.operation)) == row.start for row in result.schedule)


@pytest.mark.parametrize("method", ["cp", "milp-sequence", "milp-position"])
def test_the_flow_shop_models_have_the_handles(method):
    model = build_model(FLOW, method)
    model.add(model.before("A", "B"))
    assert model.solve(workers=1).objective == 7 == model.value(model.end("B"))


@pytest.mark.parametrize("shop", [SHOP, FLOW])
def test_intervals_share_a_resource_in_cp_only(shop):
    model = build_model(shop, "cp")
    steps = [(job.id, number + 1) for job in shop.jobs for number in range(len(job.operations))]
    model.native.add_no_overlap(model.interval(*step) for step in steps)
    work = sum(min(mode.duration for mode in each.modes) for job in shop.jobs for each in job.operations)
    assert model.solve(workers=1).objective == work
    with pytest.raises(UnsupportedError, match="only cp has intervals"):
        build_model(shop).interval("A", 1)


def test_operations_may_be_named_by_their_ids():
    shop = Shop([Job("A", [Operation([Mode("M", 3)], id="20"), Operation([Mode("N", 1)], id="10")])])
    model = build_model(shop, "cp")
    model.add(model.start("A", "10") >= model.end("A", "20") + 2, if_=model.on("A", "10", "N"))
    assert model.solve(workers=1).objective == 6


def test_a_job_of_any_order_has_no_last_operation():
    model = build_model(Shop([Job("A", [{"M": 3}, {"N": 1}], any_order=True), Job("B", [{"M": 1}])]), "cp")
    for handle in (lambda: model.end("A"), lambda: model.before("B", "A")):
        with pytest.raises(InputError, match="must name an operation"):
            handle()


def test_misuse_is_explained():
    model = build_model(SHOP)
    model.native.free = pyo.Var()
    with pytest.raises(InputError, match="bounds on the variable free"):
        model.add(model.native.free >= 1, if_=model.binary())
    with pytest.raises(InputError, match="if_ takes a binary"):
        model.add(model.start("A") >= 1, if_=model.start("B") >= 1)
    for low, high in product((0.5, 3), (2, "9")):
        with pytest.raises(InputError, match="whole limits"):
            model.integer(low, high)
