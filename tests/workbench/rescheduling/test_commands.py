"""`reschedule`, `check` and `simulate` as a user runs them."""

import json
import sys
from contextlib import redirect_stdout

import pytest

from exactshop import Job, Shop, write
from exactshop.cli.app import main

NEW_JOB = {"id": "$N$", "due": 30, "operations": [{"modes": [{"machine": "M", "duration": 2}]}]}
EVENTS = [
    {"type": "breakdown", "time": 4, "machine": "M", "duration": 3, "running": "resume"},
    {"type": "arrival", "time": 5, "job": NEW_JOB},
    {"type": "due-date", "time": 6, "job": "$N$", "due": 15.5},
    {"type": "rush", "time": 7, "job": "$N$"},
    {"type": "cancel", "time": 14, "job": "B"},
]


def events_file(path, events):
    path.write_text(json.dumps({"format": "exactshop-events/1", "events": events}))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("exactshop.cli.app._exit", sys.exit)  # the real one may end the process at once
    write(Shop([Job("A", [{"M": 10}], due=10), Job("B", [{"M": 5}], due=16)], objective="tardiness"), "shop.json")
    (tmp_path / "plan.json").write_text(
        json.dumps({"schedule": [{"job": job, "operation": 1, "machine": "M", "start": start, "end": end}
                                 for job, start, end in (("A", 0, 10), ("B", 10, 15))]})
    )  # fmt: skip
    events_file(tmp_path / "events.json", EVENTS)

    def command(line):
        monkeypatch.setattr(sys, "argv", ["exactshop", *line.split()])
        with pytest.raises(SystemExit) as stop, redirect_stdout(sys.stdout):  # --json keeps the stream for itself
            main()
        return stop.value.code or 0, *capsys.readouterr()

    return command


def test_a_repair_is_written_checked_and_repaired_again(run, tmp_path):
    inputs = {path: path.read_bytes() for path in tmp_path.iterdir()}
    code, out, _ = run("reschedule shop.json plan.json events.json -m cp -o repair.json --gantt repair.svg --json")
    result = json.loads(out)
    assert (code, result["status"], result["objective"], result["stability"], result["events"]) == (
        0,
        "optimal",
        3,
        0,
        EVENTS,
    )
    assert [(row["job"], row["end"], row.get("pauses")) for row in result["schedule"]] == [
        ("A", 13, [[4, 7]]),
        ("$N$", 15, None),
    ]
    assert "M breaks down for" in (tmp_path / "repair.svg").read_text()
    assert run("check shop.json repair.json")[0] == 0
    assert "start-shift: 0" in run("check shop.json repair.json --events events.json --baseline plan.json")[1]
    assert run("check shop.json plan.json --events events.json --baseline plan.json")[0] == 1
    events_file(tmp_path / "more.json", [{"type": "breakdown", "time": 14, "machine": "M", "duration": 1}])
    assert run("reschedule shop.json repair.json more.json --strategy right-shift -o again.json")[0] == 0
    for flags in ("", "--events more.json", "--events more.json --baseline repair.json", "--baseline plan.json"):
        assert json.loads(run(f"check shop.json again.json --json {flags}")[1])["objective"] == 3.5
    assert all(path.read_bytes() == content for path, content in inputs.items())


def test_the_trade_off_table(run, tmp_path):
    events_file(tmp_path / "one.json", [{"type": "arrival", "time": 5, "job": {**NEW_JOB, "due": 12}}])
    code, out, _ = run("reschedule shop.json plan.json one.json --trade-off --plot curve.png")
    assert code == 0 and [line.split() for line in out.splitlines()[1:-1]] == [["1", "2"], ["5", "0"]]
    assert (tmp_path / "curve.png").stat().st_size > 5000


def test_simulate(run, tmp_path):
    line = "simulate shop.json --interarrival 12 --arrivals 20 --replications 2 --shift 50 --break 45:50"
    code, out, _ = run(f"{line} --what-if shop.json --plot run.png -o run.json --json")
    document = json.loads(out)
    assert code == 0 and document == json.loads((tmp_path / "run.json").read_text())
    assert document["what_if"][0]["measures"] == document["measures"] and (tmp_path / "run.png").exists()
    assert "mean tardiness" in run("simulate shop.json events.json -m spt")[1]


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([{"type": "breakdwon", "time": 1}], "bad.json: event 1: unknown type 'breakdwon'; did you mean 'breakdown'"),
        ([{"type": "rush", "job": "A"}], "the key 'time' is missing"),
        ([{"type": "rush", "time": -1, "job": "A"}], "time must not be negative"),
        ([{"type": "rush", "time": 1, "job": "A", "due": 3}], "unknown key 'due'"),
        ([{"type": "arrival", "time": 1, "job": "A"}], "an arrival's job must be an object"),
        ([{**EVENTS[0], "running": "pause"}], "unknown value of running 'pause'"),
        ([{"type": "cancel", "time": 1, "job": "Z"}], "unknown job 'Z'"),
        ({}, "events must be a list"),
    ],
)
def test_bad_events(run, tmp_path, events, message):
    events_file(tmp_path / "bad.json", events)
    code, out, err = run("reschedule shop.json plan.json bad.json --json")
    assert (code, out) == (2, "") and message in err


@pytest.mark.parametrize(
    "line",
    [
        "reschedule shop.json plan.json events.json -o plan.json",
        "reschedule shop.json plan.json events.json --delay soon",
        "reschedule shop.json plan.json events.json --trade-off",
        "simulate shop.json",
        "simulate shop.json events.json --arrivals 5",
        "simulate shop.json --interarrival 5 --shift 10",
    ],
)
def test_bad_flags(run, line):
    code, _, err = run(line)
    assert code == 2 and err.startswith("error: ")
