"""Stored rows as a table of runs, with the measures that depend on best known values and on the other runs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from exactshop.studies.columns import COLUMNS
from exactshop.studies.method_entries import MethodEntry
from exactshop.studies.problems import Problems

INSTANCE = ["set", "instance"]
DETAIL = "detail: "  # before the name of a figure that only some verbs have, such as one named bound
CASE = [*INSTANCE, "problem", "events_seed"]  # the runs that can be compared; without events, the seed is -1
LOWER_IS_BETTER = ["objective", "excess", "deviation", "gap", "seconds", "proof_seconds", "primal_integral"]
LOWER_IS_BETTER += ["first_seconds", "memory", "added_memory"]
TEXTS = ["set", "instance", "method", "status", "error", "warnings", "result_file", "machine"]


def runs_table(
    rows: Sequence[Mapping[str, Any]], known: Mapping[tuple[str, str], float | None], problems: Problems
) -> pd.DataFrame:
    """One line per run. Percentages: `excess` over best known, `deviation` from the best run, and the proven `gap`.

    Best known values are for the instance as it is. Under events, each seed is a problem of its own.
    """
    lines = [{**row, **{DETAIL + name: value for name, value in row.get("details", {}).items()}} for row in rows]
    runs = pd.DataFrame(lines)
    numbers = list(dict.fromkeys(["time_limit", *(column.source for column in COLUMNS.values())]))
    details = [name for name in runs if name.startswith(DETAIL)]
    runs = runs.reindex(columns=[*TEXTS[:3], "seed", "workers", TEXTS[3], *numbers, *details, *TEXTS[4:]])
    runs[numbers + details] = runs[numbers + details].astype(float)
    histories = [row.get("history", []) for row in rows]

    objective = runs["objective"]
    runs["best_known"] = pd.Series([known.get((row["set"], row["instance"])) for row in rows], dtype=float)
    settings = [problems.settings_of(row["method"]) for row in rows]
    runs["best_known"] = runs["best_known"].mask([bool(each) for each in settings])
    runs["problem"] = runs["method"].map(problems.number)
    runs["events_seed"] = runs["seed"].where(["verb" in each for each in settings], -1)
    best_found, reference = runs.groupby(CASE)["objective"].transform("min"), reference_values(runs)
    runs["excess"] = percent(objective - runs["best_known"], runs["best_known"])
    runs["deviation"] = percent(objective - best_found, best_found.where(best_found != 0, objective))
    runs["gap"] = percent(objective - runs["bound"], objective)
    runs["proved"] = runs["status"].isin(["optimal", "infeasible"])
    runs["proof_seconds"] = runs["seconds"].where(runs["proved"])
    runs["first_seconds"] = [
        next((at for at, value, *_ in history if value is not None), math.nan) for history in histories
    ]
    runs["primal_integral"] = [
        primal_integral(history, best, limit) if "history" in row else math.nan
        for row, history, best, limit in zip(rows, histories, reference, runs["time_limit"], strict=True)
    ]
    start = runs["start_objective"]
    target = runs["best_known"].fillna(best_found)
    runs["removed"] = percent(start - objective, start - target).where(start > target)
    runs["history"] = pd.Series(histories, dtype=object)
    return runs


def reference_values(runs: pd.DataFrame) -> pd.Series:
    """For each run, the best value of its problem that is known or has been found."""
    return runs.groupby(CASE)[["objective", "best_known"]].transform("min").min(axis=1)


def percent(part: pd.Series, whole: pd.Series) -> pd.Series:
    """Nothing of nothing is 0%; something of nothing is undefined."""
    return (100 * part / whole.abs().where(whole != 0)).mask(part == 0, 0.0)


def primal_gap(objective: float | None, reference: float) -> float:
    """100 without a schedule or across a change of sign, and 0 at the reference."""
    if objective is None:
        return 100.0
    return min(100.0, 100 * (objective - reference) / max(objective, -reference)) if objective > reference else 0.0


def primal_integral(history: Sequence[Sequence[Any]], reference: float, limit: float) -> float:
    """The mean of the primal gap over the time limit."""
    area, since, gap = 0.0, 0.0, 100.0
    for seconds, objective, *_ in history:
        now = min(seconds, limit)
        area += gap * (now - since)
        since, gap = now, primal_gap(objective, reference)
    return (area + gap * (limit - since)) / limit


def with_better_of(runs: pd.DataFrame, methods: Sequence[MethodEntry]) -> pd.DataFrame:
    """Adds a line for each group, instance and seed that holds, measure by measure, the better of the group's runs.

    A line is added only once all the group's runs are there, and only if they are of one problem.
    """
    parts = [runs]
    for group in dict.fromkeys(method.group for method in methods if method.group):
        labels = [method.label for method in methods if method.group == group]
        members = runs[runs["method"].isin(labels)].sort_values(["objective", "gap", "seconds"])
        members = members[members.groupby([*CASE, "seed"])["method"].transform("size") == len(labels)]
        together = members.groupby([*INSTANCE, "seed"])
        better = members.assign(method=group, proved=together["proved"].transform("any"))
        better[LOWER_IS_BETTER] = together[LOWER_IS_BETTER].transform("min")
        better["bound"] = together["bound"].transform("max")
        parts.append(better.drop_duplicates([*INSTANCE, "seed"]).sort_index())
    return pd.concat(parts, ignore_index=True)
