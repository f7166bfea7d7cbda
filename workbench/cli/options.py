"""The flags that several commands share."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from exactshop.files.reading import read
from exactshop.instances.errors import InputError, quoted
from exactshop.instances.formats.disk import stated_encoding
from exactshop.instances.shop import Shop
from exactshop.instances.shop.objectives import TERMS


def _for_every_file(context: Context, encoding: str | None) -> str | None:
    """Schedules and events are read in the stated encoding too, until the command ends."""
    context.with_resource(stated_encoding(encoding))
    return encoding


InstanceFile = Annotated[Path, Argument(metavar="FILE", help="The instance; its format is detected.", readable=False)]
ScheduleFile = Annotated[Path, Argument(metavar="SCHEDULE", help="A result or schedule file.", readable=False)]
Objective = Annotated[
    str | None,
    Option("--objective", help=f"Instead of the file's. Sums, and levels split by commas, of: {', '.join(TERMS)}."),
]
Factories = Annotated[int | None, Option("--factories", metavar="N", help="Use N copies of a one-factory shop.")]
Blocking = Annotated[bool, Option("--blocking", help="Jobs hold a machine until their next operation starts.")]
Permutation = Annotated[bool, Option("--permutation", help="All machines of a flow shop take the jobs in one order.")]
DueDates = Annotated[
    float | None, Option("--due-dates", metavar="FACTOR", help="Weighted tardiness; jobs are due at FACTOR x work.")
]
NoWait = Annotated[bool, Option("--no-wait", help="Each operation starts the moment that the one before it ends.")]
Pins = Annotated[
    Path | None,
    Option("--pin", metavar="ROWS", help="Rows that fix operations' machines, starts or both.", readable=False),
]
Encoding = Annotated[
    str | None, Option("--encoding", callback=_for_every_file, help="Of the text files, such as cp1251 or shift_jis.")
]
Origin = Annotated[
    str | None, Option("--origin", metavar="DATE", help="The date and time of 0, such as 2027-01-04T06:00.")
]
Unit = Annotated[str | None, Option("--unit", help="Of times: seconds, minutes (the default), hours or days.")]
Columns = Annotated[
    list[str] | None, Option("--column", metavar="NAME=HEADING", help="Your heading for a column, as in job=Order.")
]
Index = Annotated[int, Option("--index", help="Which instance of a file that holds several, from 1.")]
Format = Annotated[str | None, Option("--format", help="The file's format, where its content leaves that open.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]

Method = Annotated[str, Option("--method", "-m", help="auto, cp, milp-sequence, tabu and more, or FILE.py:FUNCTION.")]
Start = Annotated[str | None, Option("--start", help="A schedule file, a heuristic's name, FILE.py:FUNCTION, or none.")]
Retime = Annotated[bool, Option("--retime", help="Take only the machines and their orders; work out the times anew.")]
TimeLimit = Annotated[float | None, Option("--time-limit", "-t", metavar="SECONDS", help="Wall time. Default: 60.")]
Workers = Annotated[int | None, Option("--workers", metavar="N", help="Threads. Default: all cores.")]
Seed = Annotated[int, Option("--seed", metavar="N", help="The random seed.")]
Evaluations = Annotated[int | None, Option("--evaluations", metavar="N", help="A heuristic's budget; repeatable runs.")]
Parameters = Annotated[list[str] | None, Option("--parameter", metavar="NAME=VALUE", help="A heuristic's parameter.")]
Plain = Annotated[bool, Option("--plain", help="Build the model as its paper prints it.")]
Solver = Annotated[str | None, Option("--solver", help="A MILP solver that Pyomo knows. Default: highs.")]
SolverOptions = Annotated[
    list[str] | None, Option("--solver-option", metavar="NAME=VALUE", help="Passed to the solver.")
]
Edit = Annotated[
    str | None,
    Option("--edit", metavar="FILE.py:FUNCTION", help="Your own rules or objective. It runs with your rights."),
]
EditParameters = Annotated[
    list[str] | None, Option("--edit-parameter", metavar="NAME=VALUE", help="Passed to the edit.")
]
Horizon = Annotated[float | None, Option("--horizon", metavar="T", help="Every operation has to end by this time.")]
Output = Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Where to write.", readable=False)]
Gantt = Annotated[Path | None, Option("--gantt", metavar="FILE", help="Draw the schedule: PNG, SVG or PDF.")]
Convergence = Annotated[
    Path | None, Option("--convergence", metavar="FILE", help="Draw objective and bound over time.")
]
Report = Annotated[Path | None, Option("--report", metavar="FILE", help="Write a self-contained HTML report.")]
Target = Annotated[float | None, Option("--target", metavar="VALUE", help="Stop at an objective this good.")]


@dataclass(frozen=True)
class Reading:
    """The flags of every command that reads an instance."""

    objective: Objective = None
    factories: Factories = None
    blocking: Blocking = False
    permutation: Permutation = False
    due_dates: DueDates = None
    no_wait: NoWait = False
    index: Index = 1
    format: Format = None
    encoding: Encoding = None
    origin: Origin = None
    unit: Unit = None
    column: Columns = None

    @property
    def keywords(self) -> dict[str, Any]:
        """Those of `read`."""
        given = asdict(self)
        columns = _headings(given.pop("column") or [])
        return {**given, "columns": columns}

    def read(self, file: Path) -> Shop:
        return read(file, **self.keywords)


def _headings(pairs: list[str]) -> dict[str, str]:
    headings: dict[str, str] = {}
    for pair in pairs:
        name, equals, title = pair.partition("=")
        if not equals:
            raise InputError(f"--column takes NAME=HEADING, such as job=Order, not {quoted(pair)}")
        if headings.setdefault(name.strip(), title) != title:
            raise InputError(f"the column {quoted(name)} is given two headings")
    return headings


def named_values(pairs: list[str] | None) -> dict[str, Any]:
    """NAME=VALUE flags as a dictionary. A value is read as JSON if it is JSON, and as text otherwise."""
    values = {}
    for pair in pairs or ():
        name, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"expected NAME=VALUE, not {quoted(pair)}")
        try:
            values[name.strip()] = json.loads(text)
        except ValueError:
            values[name.strip()] = text
    return values
