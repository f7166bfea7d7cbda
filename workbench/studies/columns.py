"""The measures that a report can show, and how each is summed up over seeds and then over instances."""

from typing import NamedTuple


class Column(NamedTuple):
    heading: str
    source: str  # the column of the runs
    over_seeds: str = "mean"
    over_instances: str = "mean"
    decimals: int = 2
    higher_is_better: bool = False


COLUMNS = {
    "best": Column("best", "objective", "min", decimals=1),
    "objective": Column("objective", "objective", decimals=1),
    "bound": Column("bound", "bound", decimals=1, higher_is_better=True),
    "excess": Column("excess %", "excess"),
    "deviation": Column("deviation %", "deviation"),
    "gap": Column("gap %", "gap"),
    "seconds": Column("seconds", "seconds", "geometric", "geometric"),
    "longest": Column("longest seconds", "seconds", "max", "max"),
    "proof": Column("seconds to proof", "proof_seconds", "geometric", "geometric"),
    "first": Column("seconds to first schedule", "first_seconds", "geometric", "geometric", 3),
    "primal_integral": Column("primal integral %", "primal_integral"),
    "reconfigurations": Column("reconfigurations", "reconfigurations", decimals=1),
    "memory": Column("peak MB", "memory", "max", "max", 0),
    "added_memory": Column("added MB", "added_memory", "max", "max", 0),
    "first_memory": Column("added MB at first schedule", "first_memory", "max", "max", 0),
    "traced_memory": Column("traced MB", "traced_memory"),
    "start": Column("start", "start_objective", decimals=1),
    "removed": Column("excess removed %", "removed", decimals=1, higher_is_better=True),
    "compile": Column("compile seconds", "compile_seconds", decimals=1),
}
DEFAULT_COLUMNS = ["objective", "bound", "seconds"]
SUMMARY_COLUMNS = ("excess", "deviation", "gap", "seconds", "primal_integral")
