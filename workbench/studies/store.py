"""The folder that holds a study's runs. A run has one file, written in one step, so it is never doubled or torn."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from exactshop.instances.errors import InputError
from exactshop.instances.formats.disk import PathLike, write_text
from exactshop.studies.runs import Run

FAILURES = ("refused", "invalid", "crashed", "hung")


@dataclass(frozen=True)
class Outcome:
    """What a run measured, the text of its result file, and the modules that it had to import."""

    values: dict[str, Any]
    result_file: str | None = None
    imported: tuple[str, ...] = ()


class Store:
    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        try:
            for name in ("runs", "results"):
                (self.folder / name).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be written: {error.strerror}") from None

    def row(self, run: Run) -> dict[str, Any] | None:
        """The stored row. One that a power cut has damaged counts as missing."""
        try:
            row = json.loads((self.folder / "runs" / f"{run.id}.json").read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return None
        return row if isinstance(row, dict) and "status" in row else None

    def forget(self, run: Run) -> None:
        for name in ("runs", "results"):
            (self.folder / name / f"{run.id}.json").unlink(missing_ok=True)

    def add(self, run: Run, outcome: Outcome) -> dict[str, Any]:
        row = {
            "set": run.set,
            "instance": run.instance,
            "method": run.label,
            "seed": run.seed,
            "time_limit": run.time_limit,
            "workers": run.workers,
            **outcome.values,
        }
        if outcome.result_file is not None:
            row["result_file"] = f"results/{run.id}.json"
            write_text(self.folder / "results" / f"{run.id}.json", outcome.result_file + "\n")
        write_text(self.folder / "runs" / f"{run.id}.json", json.dumps(row, default=float) + "\n")
        return row
