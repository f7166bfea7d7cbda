from collections import Counter

import pytest

from exactshop import Arrival, Breakdown, Cancellation, DueDateChange, Rush, bench, simulate
from exactshop.instances.errors import InputError
from exactshop.instances.formats.text.order_tables import order_table
from exactshop.studies.instance_sets import read_scenario
from exactshop.studies.study import read_study
from support.shared_data import shared_file

ROWS = "".join(f"J{job}" + "\tU(10,20)" * 5 + "\n" for job in range(1, 6))
TABLE = f"Data for 5 x 5\n{ROWS}Capacity M1-400 M2-410 M3-420 M4-430 M5-440\n"


def jobs_of(scenario):
    return [*scenario.shop.jobs, *(event.job for event in scenario.events if isinstance(event, Arrival))]


def test_the_first_table_gives_the_events_that_the_appendix_describes_in_words():
    events = read_scenario("grasp.txt", {}, shared_file("papers/grasp.txt").parent).events
    described = {Breakdown(120, "M1", 30, "finish"), Cancellation(350, "O4"), Rush(100, "O7")}
    assert described | {DueDateChange(120, "O6", 800)} <= {each for each in events if not isinstance(each, Arrival)}
    new = next(event for event in events if isinstance(event, Arrival) and event.job.id == "O6")
    assert (new.time, new.job.operations[0].modes[0].configuration) == (50, "J1")


@pytest.mark.parametrize("source", ["drawn", "grasp.txt"])
@pytest.mark.parametrize(("size", "orders", "choices"), [(5, 7, 4), (10, 13, 8), (15, 20, 12)])
def test_sizes_and_levels_are_the_papers(source, size, orders, choices):
    data = None if source == "drawn" else shared_file("papers/grasp.txt").parent
    for flexibility, downtime, modes, (least, most) in ((0, "low", 1, (10, 80)), (3, "high", choices, (96, 240))):
        options = {"size": f"{size}x{size}", "flexibility": flexibility, "downtime": downtime}
        scenario = read_scenario(source, options, data)
        counts = {"arrival": orders - 1, "breakdown": size, "cancel": 1, "rush": 1, "due-date": 1}
        assert Counter(event.type for event in scenario.events) == counts
        assert {(len(job.operations), len(op.modes)) for job in jobs_of(scenario) for op in job.operations} == {
            (size, modes)
        }
        windows = [window for machine in scenario.shop.machines for window in machine.unavailable]
        assert all(end % 480 == 0 and least <= end - start <= most for start, end in windows)


def test_a_column_that_came_out_twice_is_dropped():
    table = order_table(shared_file("papers/grasp.txt").read_text(encoding="utf-8"), 10)
    assert all(len(row) == 10 and row[6] != row[7] for row in table.durations)


@pytest.mark.usefixtures("runs_in_this_process")
def test_a_study_runs_a_scenario_under_its_own_events(tmp_path):
    (tmp_path / "tables.txt").write_text(TABLE + "1\t30\t1\tJ2-Order 6\n2\t40\t2\tM3-repair time 500 min\n")
    method = {"method": "edd", "review": True, "hold": 10}
    study = {"instances": [{"scenario": "tables.txt"}], "methods": [{"verb": "simulate", **method}], "time_limit": 300}
    (run,) = bench(study, data=tmp_path, store=tmp_path / "store").runs.to_dict("records")
    alone = simulate(*read_scenario("tables.txt", {}, tmp_path), **method, time_limit=300)
    assert run["objective"] == alone.measures["mean_tardiness"].mean > 0


@pytest.mark.parametrize(
    ("entry", "text", "words"),
    [
        ({"options": {"size": "10x10"}}, TABLE, "no table with the caption 'Data for 10 x 10'"),
        ({}, TABLE.replace(" M5-440", ""), "5 capacities"),
        ({}, TABLE.replace("M5-440", "M5-500"), "capacity of 500"),
        ({}, TABLE + "Order 9", "names order 9"),
        ({"options": {"due": "soon"}}, TABLE, "due must be one of"),
        ({"blocking": True}, TABLE, "takes no blocking"),
        ({"scenario": "missing.txt"}, TABLE, "name the folder with --data"),
    ],
)
def test_a_bad_scenario_is_refused(tmp_path, entry, text, words):
    (tmp_path / "tables.txt").write_text(text)
    with pytest.raises(InputError, match=words):
        study = {"instances": [{"scenario": "tables.txt", **entry}], "methods": [{"verb": "simulate"}]}
        read_study(study, tmp_path).instances[0].load()


def test_events_come_from_the_method_or_from_every_instance():
    instances = [{"scenario": "drawn"}, {"generator": "dynamic"}]
    with pytest.raises(InputError, match="needs the key 'events', here or on the instance 'dynamic'"):
        read_study({"instances": instances, "methods": [{"verb": "simulate"}]}, None)
