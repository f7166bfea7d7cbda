"""Runs of different problems are never compared, and every file of a study is read with its instance's clock."""

import pytest

from exactshop import Job, Shop, bench, write
from exactshop.instances.shop.events import Breakdown
from exactshop.studies.report import StudyReport
from exactshop.studies.runs import planned_runs
from exactshop.studies.study import read_study

NAMES = ("i", "j", "k")
REPAIR = {"verb": "reschedule", "planner": "greedy", "events": {"breakdowns": 1}}
SIMULATION = {"verb": "simulate", "events": {"interarrival": 1}}


def drying(model, time=50):
    model.add(model.start("A", 2) >= model.end("A", 1) + model.time(time))


def other_rule(model):
    model.add(model.start("B", 1) >= model.end("A", 1))


def report_of(methods, objectives, **settings):
    """Each method's objective on the first instance is given, and grows by 1 with each of the others."""
    rows = [
        {"set": "s", "instance": name, "method": label, "seed": 0, "time_limit": 10, "workers": 1, "seconds": 1}
        | {"status": "feasible", "objective": value + at, "history": [[0, value + at, 0, label]]}
        for at, name in enumerate(NAMES)
        for label, value in objectives.items()
    ]
    instances = [{"set": "s", "generator": "dynamic", "name": name} for name in NAMES]
    study = read_study({"instances": instances, "methods": methods, **settings}, None)
    return StudyReport(study, rows, {("s", name): 9 for name in NAMES}, len(rows), None)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({}, {"edit": drying}),
        ({"edit": other_rule}, {"edit": drying}),
        ({"edit": drying}, {"edit": drying, "edit_parameters": {"time": 5}}),
        ({}, {"horizon": 70}),
        ({}, REPAIR),
        (REPAIR, SIMULATION),
        *(
            (REPAIR, REPAIR | change)
            for change in ({"events": {"breakdowns": 2}}, {"planner": "spt"}, {"delay": 3}, {"reassign": True})
        ),
        (REPAIR | {"reported": "goal"}, REPAIR | {"reported": "goal", "goal": "dma"}),
        *((SIMULATION, SIMULATION | change) for change in ({"reported": "flow_time"}, {"warm_up": 5})),
    ],
)
def test_each_problem_is_judged_apart(first, second):
    methods = [{"label": label, **keys} for label, keys in zip("abcd", (first, first, second, second), strict=True)]
    rankings = [{"better": "a", "than": ["b", "c"]}]
    report = report_of(methods, {"a": 10, "b": 20, "c": 100, "d": 150}, baseline="a", rankings=rankings)
    assert list(report.runs["deviation"][:4]) == [0, 100, 0, 50]
    assert report.runs["excess"][:4].notna().tolist() == [not first, not first, False, False]
    assert list(report.comparison["method"]) == ["b"]
    assert report.tests["ranks"][["problem", "mean rank"]].to_numpy().tolist() == [[1, 1], [1, 2], [2, 1], [2, 2]]
    assert report.tests["pairs"][["method", "against"]].to_numpy().tolist() == [["a", "b"], ["c", "d"]]
    assert list(report.rankings["verdict"]) == ["holds", "different problems"]
    assert report.rankings["difference"].isna().tolist() == [False, True]


def test_the_pictures_and_the_text_keep_problems_apart():
    methods = [{"label": "own"}, {"label": "exact", "edit": drying}]
    report = report_of(methods, {"own": 9, "exact": 58}, baseline="own")
    text = report.to_markdown()
    assert "| exact | 2 | edit |" in text and "Against" not in text and "Ranks" not in text
    (line,) = report.convergence_figure().subfigs[1].axes[0].lines
    assert set(line.get_ydata()) == {0}
    (line,) = report.profile_figure().subfigs[1].axes[0].lines
    assert set(line.get_ydata()) == {100}


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"verb": "polish", "start": "spt", "horizon": 70}, {"horizon": 70.0, "edit_parameters": {}}),
        ({"edit": drying, "edit_parameters": {"a": 1, "b": 2}}, {"edit": drying, "edit_parameters": {"b": 2, "a": 1}}),
        (REPAIR, REPAIR | {"delay": 0, "reassign": False, "reported": "objective", "strategy": "right-shift"}),
        (SIMULATION, SIMULATION | {"goal": "grasp", "period": 5}),
    ],
)
def test_two_ways_to_state_one_problem_are_compared(first, second):
    report = report_of([{"label": "a", **first}, {"label": "b", **second}], {"a": 10, "b": 20}, baseline="a")
    assert list(report.comparison["worse"]) == [3] and "Problems" not in report.to_markdown()


def test_a_group_does_not_mix_problems():
    methods = [{"label": "a", "better_of": "both"}, {"label": "b", "better_of": "both", "horizon": 70}]
    report = report_of(methods, {"a": 10, "b": 20}, baseline="both")
    assert list(report.summary["method"]) == ["a", "b"] and "both is left out" in report.to_markdown()


def test_only_a_ranking_sets_a_what_if_shop_against_the_instance():
    methods = [{"label": "a", **SIMULATION}, {"label": "b", **SIMULATION, "what_if": {"duration_factor": 0.5}}]
    report = report_of(methods, {"a": 20, "b": 10}, baseline="a", rankings=[{"better": "b", "than": "a"}])
    assert list(report.rankings["verdict"]) == ["holds"] and report.comparison.empty


@pytest.mark.parametrize(
    ("entry", "values"),
    [
        ({"table": "t.csv", "objective": "makespan"}, [7]),
        ({"table": "t.csv", "objective": "flow-time"}, [None]),
        ({"table": "t.csv", "pin": "pins.csv"}, [None]),
        ({"table": "t.csv", "no_wait": True}, [None]),
        ({"files": "shop.json", "best_known": "t.csv", "blocking": True}, [7]),
        (
            {"files": "shop.json", "best_known": "t.csv", "set": "{blocking}", "grid": {"blocking": [False, True]}},
            [7, None],
        ),
    ],
)
def test_a_tables_values_are_not_for_a_changed_shop(entry, values, tmp_path):
    write(Shop([Job("A", [{"M": 3}, {"N": 4}])]), tmp_path / "shop.json")
    (tmp_path / "t.csv").write_text("file,upper\nshop.json,7\n")
    (tmp_path / "pins.csv").write_text("job,operation,start\nA,1,5\n")
    study = read_study({"instances": [entry], "methods": [{}]}, tmp_path)
    assert [each.best_known(each.load()) for each in study.instances] == values


@pytest.fixture
def dated(tmp_path):
    (tmp_path / "shop.csv").write_text("job,operation,machine,duration\nA,1,M,600\nB,1,M,600\n")
    (tmp_path / "events.csv").write_text("type,time,machine,duration\nbreakdown,2027-01-04 06:00,M,100\n")
    (tmp_path / "pins.csv").write_text("job,operation,start\nA,1,2027-01-04 01:00\n")
    (tmp_path / "other.csv").write_text("job,operation,machine,duration,release\nA,1,M,5,2027-01-04 02:00\n")
    return tmp_path


@pytest.mark.parametrize("owner", ["instances", "methods"])
def test_every_file_is_read_with_each_instances_clock(owner, dated):
    days = {"set": "{origin}", "grid": {"origin": ["2027-01-04", "2027-01-03"]}}
    document = {
        "instances": [{"files": "shop.csv", "pin": "pins.csv", **days}],
        "methods": [{"verb": "simulate", "what_if": "other.csv"}],
    }
    document[owner][0]["events"] = "events.csv"
    study = read_study(document, dated)
    shops = [each.load() for each in study.instances]
    for shop, run, midnight in zip(shops, planned_runs(study, shops, None), (0, 1440), strict=True):
        assert run.keywords["events"] == (Breakdown(midnight + 360, "M", 100),)
        assert run.keywords["what_if"]["jobs"][0]["release"] == midnight + 120
        assert shop.pins[0].start == midnight + 60


def test_the_date_order_holds_for_an_instances_pins_and_events(dated):
    for path in dated.glob("*.csv"):
        path.write_text(path.read_text().replace("2027-01-04T", "04/01/2027 ").replace("2027-01-04", "04/01/2027"))
    files = {"files": "shop.csv", "pin": "pins.csv", "events": "events.csv"}
    instances = [{**files, "origin": "04/01/2027", "date_order": "dmy"}]
    study = read_study({"instances": instances, "methods": [{"verb": "simulate"}]}, dated)
    shop = study.instances[0].load()
    (run,) = planned_runs(study, [shop], None)
    assert (shop.pins[0].start, run.keywords["events"]) == (60, (Breakdown(360, "M", 100),))


@pytest.mark.usefixtures("runs_in_this_process")
def test_a_study_with_dated_events_runs(dated):
    instances = [{"files": "shop.csv", "origin": "2027-01-04", "events": "events.csv"}]
    methods = [{"verb": "reschedule", "planner": "greedy", "method": "cp"}]
    runs = bench({"instances": instances, "methods": methods}, data=dated, store=dated / "s", time_limit=300).runs
    assert (list(runs["status"]), list(runs["objective"])) == (["optimal"], [1300])
