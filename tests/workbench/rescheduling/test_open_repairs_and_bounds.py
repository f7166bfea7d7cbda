import json
from contextlib import suppress
from dataclasses import replace
from random import Random

import highspy
import pytest

import exactshop
from exactshop import (
    Arrival,
    Breakdown,
    ExactshopWarning,
    InputError,
    Job,
    Mode,
    Operation,
    Shop,
    UnsupportedError,
    bound,
    build_model,
    check,
    compare,
    export,
    reschedule,
    solve,
)
from support.command_line import exactshop as run_command
from support.random_events import random_instant
from support.random_shops import random_shop
from support.sizes import rounds

CASES = rounds(3)
GOALS = (
    None,
    "0.5*makespan + 1.5*position-changes",
    "tardiness + 0.25*start-shift, makespan",
    "saeo-vns",
    "time-in-shop",
)
MODELS = ("milp-sequence", "milp-position", "cp")


def route(*steps):
    return [Operation([Mode(machine, duration) for machine, duration in step.items()]) for step in steps]


SHOP = Shop(
    jobs=[
        Job("A", route({"M1": 3}, {"M2": 2, "M1": 6}, {"M1": 2})),
        Job("B", route({"M2": 4}, {"M1": 1, "M2": 2})),
    ]
)
PLAN = exactshop.Schedule(
    exactshop.ScheduledOperation(*row)
    for row in [
        ("A", 1, "M1", 0, 3),
        ("B", 1, "M2", 0, 4),
        ("A", 2, "M2", 4, 6),
        ("B", 2, "M1", 4, 5),
        ("A", 3, "M1", 6, 8),
    ]
)
EVENTS = [Arrival(2, Job("N", route({"M2": 3})))]
REPAIR = {"baseline": PLAN, "events": EVENTS}


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    highs.readModel(str(path))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return pytest.approx(highs.getObjectiveValue(), abs=1e-5)


def repairs():
    for seed in range(CASES):
        shop = random_shop(seed, without=("deadline", "zero"), having=["decimal"] * (seed % 2), most_operations=6)
        plan = solve(shop, "greedy").schedule
        events = random_instant(Random(seed), shop, plan, kinds=("breakdown", "arrival", "arrival", "due-date"))
        choices = {"goal": GOALS[seed % len(GOALS)], "delay": int(seed % 4 == 3)}
        yield (
            seed,
            shop,
            {"baseline": plan, "events": events, **choices},
            reschedule(shop, plan, events, "cp", workers=1, **choices),
        )


@pytest.mark.filterwarnings("ignore::exactshop.ExactshopWarning")
def test_a_repairs_models_and_files_give_the_value_that_reschedule_reports(tmp_path):
    solved = 0
    for seed, shop, repair, best in repairs():
        value = best.levels[0].value
        for method in MODELS:
            with suppress(UnsupportedError):
                try:
                    result = build_model(shop, method, **repair).solve(workers=1)
                except InputError as error:
                    if "nothing is left" in str(error):
                        break
                    raise
                assert (result.status, result.levels[0].value) == ("optimal", value), (seed, method)
                assert check(shop, result, baseline=repair["baseline"]).valid
                solved += 1
                if method != "cp":
                    export(shop, path := tmp_path / f"repair.{('lp', 'mps')[seed % 2]}", method, **repair)
                    assert float(value) == by_highs(path), (seed, method)
        else:
            assert bound(shop, only="destructive", workers=1, **repair).bound <= value
    assert solved > CASES


@pytest.mark.parametrize("method", MODELS)
def test_handles_have_the_whole_shops_numbers(method):
    model = build_model(SHOP, method, **REPAIR)
    assert (model.start("A"), model.end("A", 1), model.on("B", 1, "M2"), model.on("B", 1, "M1")) == (0, 3, 1, 0)
    assert model.solve(workers=1).objective == 9
    model.add(model.start("A", 3) >= 11)
    model.add(model.on("B", 2, "M2") == 1)
    model.add(model.before("N", ("A", 2)))
    result = model.solve(workers=1)
    rows = {(row.job, row.operation): row for row in result.schedule}
    assert rows["B", 2].machine == "M2" and rows["N", 1].end <= rows["A", 2].start
    assert (model.value(model.start("A", 3)), result.objective) == (11, 13)
    assert check(SHOP, result, baseline=PLAN).valid and result.bound <= 9


def test_a_repair_is_a_start_and_is_saved_as_a_repair(tmp_path):
    earlier = reschedule(SHOP, PLAN, EVENTS, "cp", workers=1)
    result = build_model(SHOP, "cp", **REPAIR).solve(start=earlier, time_limit=0)
    assert (result.objective, result.history[0].source) == (9, "start")
    exactshop.write(result, tmp_path / "repair.json")
    assert check(SHOP, tmp_path / "repair.json", baseline=PLAN).valid


def test_compare_and_bound_speak_of_the_first_level():
    repair = {**REPAIR, "goal": "makespan + 0.5*position-changes, start-shift"}
    value = reschedule(SHOP, PLAN, EVENTS, goal=repair["goal"], workers=1).levels[0].value
    rows = compare(SHOP, MODELS, plain=False, workers=1, **repair).rows
    assert {(row.objective, row.bound, row.status) for row in rows} == {(value, value, "optimal")}
    assert "makespan + 0.5*position-changes is at least 9" in str(bound(SHOP, only="destructive", workers=1, **repair))


def test_earlier_events_are_answered_first():
    events = [*EVENTS, Breakdown(5, "M1", 4)]
    with pytest.warns(ExactshopWarning, match="repair at time 5"):
        result = build_model(SHOP, "cp", baseline=PLAN, events=events).solve(workers=1)
    assert result.objective == 11 and len(result.events) == 2


def test_what_has_no_model_is_refused():
    with pytest.raises(InputError, match="both --baseline and --events"):
        bound(SHOP, events=EVENTS)
    with pytest.raises(InputError, match="nothing is left to decide"):
        build_model(SHOP, baseline=PLAN, events=[Breakdown(20, "M1", 1)])
    with pytest.raises(InputError, match="destructive is not one model"):
        build_model(SHOP, "destructive")
    with pytest.raises(InputError, match="no times"):
        build_model(SHOP, "workload").start("A")
    with pytest.raises(UnsupportedError, match="bounds the makespan"):
        build_model(replace(SHOP, objective="flow-time"), "workload")


def test_bound_models_and_their_files_give_the_values_that_bound_lists(tmp_path):
    in_cp = ["workload", "configuration-path", "assignment-load"]
    in_pyomo = ["workload-milp", "configuration-path-milp", "lp-sequence", "lp-position"]
    for seed in range(CASES // 2):
        shop = random_shop(
            seed, without=("deadline", "zero", "windows", "blocking", "permutation"), having=("setups", "decimal")
        )
        shop = replace(shop, objective=("makespan", "0.5*makespan + flow-time")[seed % 2])
        for name in in_cp + in_pyomo:
            listed = bound(shop, only=name, workers=1)
            value = listed.bounds.get(name, listed.bound)
            assert build_model(shop, name).solve(workers=1).bound == value, (seed, name)
            if name in in_pyomo:
                export(shop, tmp_path / "bound.lp", name)
                assert float(value) == by_highs(tmp_path / "bound.lp"), (seed, name)


@pytest.mark.parametrize(("name", "plain"), [("workload", False), ("workload-milp", False), ("workload", True)])
def test_a_bound_model_can_be_edited(name, plain):
    model = build_model(SHOP, name, plain=plain)
    assert model.solve(workers=1).bound == 7
    model.add(model.on("A", 2, "M1") == 1)
    model.add(model.makespan >= 14, if_=model.on("B", 2, "M2"))
    result = model.solve(workers=1)
    assert (result.model_status, result.model_bound, result.bound, result.schedule) == ("optimal", 12, 0, None)
    assert model.value(model.on("B", 2, "M1")) == 1


def test_on_the_command_line(tmp_path):
    exactshop.write(SHOP, tmp_path / "shop.json")
    exactshop.write(PLAN, tmp_path / "plan.csv")
    events = [{"type": "breakdown", "time": 3, "machine": "M1", "duration": 4}]
    (tmp_path / "events.json").write_text(json.dumps({"format": "exactshop-events/1", "events": events}))
    flags = ["--baseline", "plan.csv", "--events", "events.json", "--goal", "makespan + start-shift"]
    done = run_command("export", "shop.json", "-o", "repair.lp", *flags, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    best = reschedule(SHOP, PLAN, tmp_path / "events.json", "cp", goal=flags[-1], workers=1)
    assert best.levels[0].value == by_highs(tmp_path / "repair.lp")
