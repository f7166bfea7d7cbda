"""Runs summed up per instance, per set, and against a baseline."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from exactshop.studies.columns import COLUMNS
from exactshop.studies.measures import DETAIL, INSTANCE, percent

ALL_SETS = "all sets"
SHORTEST_TIME = 0.001


def geometric_mean(seconds: pd.Series) -> float:
    return float(np.exp(np.log(seconds.dropna().clip(lower=SHORTEST_TIME)).mean()))


def aggregate(name: str) -> str | Callable[[pd.Series], float]:
    return geometric_mean if name == "geometric" else name


def per_instance(runs: pd.DataFrame, instances: Sequence[tuple[str, str]], labels: Sequence[str]) -> pd.DataFrame:
    """A line per instance and method, in the study's order. It is `proved` only if every one of its runs is."""
    table = runs.groupby([*INSTANCE, "method"]).agg(
        best_known=("best_known", "first"),
        runs=("seed", "size"),
        schedules=("objective", "count"),
        proved=("proved", "all"),
        **{name: (column.source, aggregate(column.over_seeds)) for name, column in COLUMNS.items()},
        **{name: (name, "mean") for name in runs if name.startswith(DETAIL)},
    )
    order = [(*instance, label) for instance in instances for label in labels]
    return table.loc[[key for key in order if key in table.index]].reset_index()


def per_set(instances: pd.DataFrame) -> pd.DataFrame:
    """A line per set and method; every instance counts the same, whatever its number of seeds."""
    lines = _with_all_sets(instances)
    lines["at_best_known"] = (
        (lines["objective"] <= lines["best_known"]).where(lines["best_known"].notna()).astype(float)
    )
    table = lines.groupby(["set", "method"], sort=False).agg(
        instances=("instance", "size"),
        runs=("runs", "sum"),
        schedules=("schedules", "sum"),
        proved=("proved", "sum"),
        at_best_known=("at_best_known", lambda reached: reached.sum(min_count=1)),
        **{name: (name, aggregate(column.over_instances)) for name, column in COLUMNS.items()},
        **{name: (name, "mean") for name in lines if name.startswith(DETAIL)},
    )
    return table.reset_index()


def against_baseline(instances: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Each method beside the baseline, on the instances that both ran. No schedule is worse than any schedule."""
    own = instances[instances["method"] != baseline]
    pairs = _with_all_sets(own.merge(instances[instances["method"] == baseline], on=INSTANCE, suffixes=("", "_base")))
    lines = []
    for (name, method), pair in pairs.groupby(["set", "method"], sort=False):
        ours = pair["objective"].where(pair["schedules"] == pair["runs"], math.inf)
        theirs = pair["objective_base"].where(pair["schedules_base"] == pair["runs_base"], math.inf)
        equal = np.isclose(ours, theirs, rtol=1e-12, atol=0)
        both_proved = pair[pair["proved"] & pair["proved_base"]]
        line = {
            "set": name,
            "method": method,
            "better": int(((ours < theirs) & ~equal).sum()),
            "equal": int(equal.sum()),
            "worse": int(((ours > theirs) & ~equal).sum()),
            "objective %": percent(pair["objective"] - pair["objective_base"], pair["objective_base"]).mean(),
            "excess ratio": _ratio_of_means(pair["excess"], pair["excess_base"]),
            "gap ratio": _ratio_of_means(pair["gap"], pair["gap_base"]),
            "weaker bounds": int((pair["bound"] < pair["bound_base"]).sum()),
            "bound %": percent(pair["bound"] - pair["bound_base"], pair["bound_base"]).mean(),
            "both proved": len(both_proved),
            "time ratio, both proved": geometric_mean(both_proved["seconds"] / both_proved["seconds_base"]),
            "time ratio": geometric_mean(pair["seconds"] / pair["seconds_base"]),
        }
        lines.append(line)
    return pd.DataFrame(lines)


def _ratio_of_means(ours: pd.Series, theirs: pd.Series) -> float:
    both = ours.notna() & theirs.notna()
    return ours[both].mean() / theirs[both].mean() if theirs[both].mean() > 0 else math.nan


def _with_all_sets(lines: pd.DataFrame) -> pd.DataFrame:
    parts = [lines, lines.assign(set=ALL_SETS)] if lines["set"].nunique() > 1 else [lines]
    return pd.concat(parts, ignore_index=True)
