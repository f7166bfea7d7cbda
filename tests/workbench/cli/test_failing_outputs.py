"""A closed pipe or a full disk loses nothing else, and is never passed over in silence."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from exactshop import InputError, Job, Shop, check, solve, write
from exactshop.cli.output import deliver
from support.command_line import EXACTSHOP, in_a_process

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
SHOP = Shop([Job("A", [{"M": 3}, {"N": 4}]), Job("B", [{"N": 5}, {"M": 3, "N": 1}])])
SIMULATE = "simulate shop.json --interarrival 9 --arrivals 3 -o out.json"
SOLVE = "solve shop.json -m greedy -o out.json"


@pytest.fixture
def folder(tmp_path):
    write(SHOP, tmp_path / "shop.json")
    write(solve(SHOP, "greedy"), tmp_path / "plan.json")
    events = [{"type": "breakdown", "time": 1, "machine": "M", "duration": 2}]
    (tmp_path / "events.json").write_text(json.dumps({"format": "exactshop-events/1", "events": events}))
    return tmp_path


def run(line, folder, **streams):
    streams = {"stderr": subprocess.PIPE, **streams}
    return subprocess.run([EXACTSHOP, *line.split()], cwd=folder, text=True, timeout=300, **streams)


@pytest.mark.parametrize(
    ("line", "files"),
    [
        (f"{SOLVE} --gantt out.svg --report out.html", 3),
        (SIMULATE, 1),
        ("reschedule shop.json plan.json events.json -m cp --workers 1 --plot out.svg", 1),
        ("template out.json --json", 1),
        ("info shop.json --help", 0),
    ],
)
def test_a_full_standard_output_is_an_error_after_the_files_are_written(folder, line, files):
    with open("/dev/full", "w") as full:
        done = run(line, folder, stdout=full)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert done.stderr.endswith("error: standard output cannot be written: No space left on device\n")
    assert sum(path.stat().st_size > 0 for path in folder.glob("out.*")) == files


@pytest.mark.parametrize("line", [SOLVE, SIMULATE])
def test_a_reader_that_has_left_is_no_error(folder, line):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        done = run(line, folder, stdout=pipe)
    assert (done.returncode, done.stderr) == (0, "") and json.loads((folder / "out.json").read_text())


def test_a_closed_output_and_a_full_error_stream_lose_no_file(folder):
    with open("/dev/full", "w") as full:
        done = run("generate dynamic -o out.json --json", folder, stderr=full, preexec_fn=lambda: os.close(1))
    assert done.returncode == 0 and json.loads((folder / "out.json").read_text())["jobs"]


@pytest.mark.parametrize("line", [SOLVE, SOLVE.replace("out.json", "out.xlsx"), SIMULATE])
def test_a_result_that_is_not_saved_is_printed_and_is_an_error(folder, line):
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (16, 16))

    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
    done = in_a_process(*line.split(), "--json", cwd=folder, preexec_fn=no_room, env=environment)
    assert done.returncode == 2 and f"{line.split()[-1]}: cannot be written" in done.stderr
    assert "Traceback" not in done.stderr
    assert json.loads(done.stdout)["instance"] and not list(folder.glob("out.*"))


def test_in_python_the_error_holds_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(InputError, match="the result is not saved") as caught:
        solve(SHOP, "greedy", output="/dev/full")
    assert check(SHOP, caught.value.result).valid


def test_one_file_that_fails_keeps_nothing_else_back():
    def fail():
        raise InputError("no room")

    done = []
    with pytest.raises(InputError, match="no room"):
        deliver([fail, lambda: done.append("file")], lambda: done.append("shown"))
    assert done == ["file", "shown"]
