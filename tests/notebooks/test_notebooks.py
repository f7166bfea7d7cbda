"""Every lesson and solution runs away from the checkout, and every check tells right from wrong."""

import tempfile
import tomllib
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from traitlets.config import Config

ROOT = Path(__file__).parents[2]
LESSONS = ROOT / "notebooks"
SOLUTIONS = LESSONS / "solutions"
NAMES = sorted(path.stem for path in LESSONS.glob("*.ipynb"))
WRONG_ANSWERS = tomllib.loads(Path(__file__).with_name("wrong_answers.toml").read_text(encoding="utf-8"))
CLAIMS = tomllib.loads(Path(__file__).with_name("claims.toml").read_text(encoding="utf-8"))


def load(folder, name):
    return nbformat.read(folder / f"{name}.ipynb", as_version=4)


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", ())]


def outputs(cells):
    return [output for cell in cells for output in cell.get("outputs", ())]


def verdict(check):
    """The name of the error that a check raised, or else the last line that it printed."""
    last = check.outputs[-1]
    printed = "".join(output.get("text", "") for output in check.outputs)  # a line may arrive in pieces
    return last.ename if last.output_type == "error" else printed.splitlines()[-1]


def execute(notebook, folder):
    patience = {"timeout": 600, "startup_timeout": 300, "iopub_timeout": 300, "raise_on_iopub_timeout": True}
    with tempfile.TemporaryDirectory() as sockets:  # two kernels that start at once can pick the same TCP port
        config = Config({"KernelManager": {"transport": "ipc", "ip": str(Path(sockets, "kernel"))}})
        NotebookClient(notebook, **patience, config=config, resources={"metadata": {"path": folder}}).execute()
    shown = outputs(notebook.cells)
    assert any({"image/png", "image/svg+xml"} & set(output.get("data", ())) for output in shown), "no picture"
    assert not [output.text for output in shown if "Warning" in output.get("text", "")]


def test_each_lesson_has_a_solution_wrong_answers_and_a_line_in_the_manual():
    assert NAMES == sorted(path.stem for path in SOLUTIONS.glob("*.ipynb")) == sorted(WRONG_ANSWERS)
    page = (ROOT / "docs" / "notebooks.md").read_text(encoding="utf-8")
    assert [name for name in NAMES if f"(notebooks/{name}.ipynb)" not in page] == []


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("folder", [LESSONS, SOLUTIONS], ids=["lesson", "solution"])
def test_stored_without_outputs(folder, name):
    notebook = load(folder, name)
    nbformat.validate(notebook)
    assert not outputs(notebook.cells)
    assert not any(cell.get("execution_count") for cell in notebook.cells)


@pytest.mark.parametrize("name", NAMES)
def test_lesson_runs_unanswered_keeps_its_claims_and_judges_answers(name, tmp_path):
    lesson = load(LESSONS, name)
    checks, worked = tagged(lesson, "check"), tagged(load(SOLUTIONS, name), "answer")
    assert checks
    lesson.cells += [nbformat.v4.new_code_cell(f"assert {claim}") for claim in CLAIMS[name]]
    mistakes = [each if isinstance(each, list) else [each] for each in WRONG_ANSWERS[name]]
    for check, wrong, right in zip(checks, mistakes, worked, strict=True):
        for answer in (*wrong, right.source):
            lesson.cells.append(nbformat.v4.new_code_cell(answer))
            lesson.cells.append(nbformat.v4.new_code_cell(check.source, metadata={"tags": ["raises-exception"]}))
    execute(lesson, tmp_path)
    assert [verdict(check) for check in checks] == ["Not answered yet."] * len(checks)
    verdicts = [verdict(check) for check in tagged(lesson, "raises-exception")]
    assert verdicts == [each for wrong in mistakes for each in (*["AssertionError"] * len(wrong), "Correct.")]


@pytest.mark.parametrize("name", NAMES)
def test_solution_passes_the_checks_of_its_lesson(name, tmp_path):
    solution = load(SOLUTIONS, name)
    checks = tagged(solution, "check")
    assert [check.source for check in checks] == [check.source for check in tagged(load(LESSONS, name), "check")]
    execute(solution, tmp_path)
    assert [verdict(check) for check in checks] == ["Correct."] * len(checks)
