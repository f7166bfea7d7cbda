"""Whether the runs bear out a study's rankings: a paired difference, its 95% confidence interval, and a verdict."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from exactshop.rescheduling.measures import estimate
from exactshop.studies.columns import COLUMNS, Column
from exactshop.studies.measures import DETAIL, INSTANCE, percent
from exactshop.studies.problems import Problems
from exactshop.studies.rankings import Ranking
from exactshop.studies.significance import DECIMALS
from exactshop.studies.summaries import ALL_SETS, aggregate

HOLDS, FAILS, UNDECIDED, INCOMPARABLE = "holds", "does not hold", "undecided", "different problems"


def verdicts(runs: pd.DataFrame, rankings: Sequence[Ranking], problems: Problems) -> pd.DataFrame:
    """A line for each ranking whose two methods have met on some instance and seed."""
    return pd.DataFrame([line for ranking in rankings if (line := _line(runs, ranking, problems))])


def _line(runs: pd.DataFrame, ranking: Ranking, problems: Problems) -> dict[str, Any] | None:
    column = COLUMNS.get(ranking.measure, Column(ranking.measure, DETAIL + ranking.measure))
    met = _pairs(runs[runs["set"].map(ranking.covers)], ranking, column.source)
    if met.empty:
        return None
    can_rank = problems.can_rank(ranking.better, ranking.than)
    pairs = met.dropna() if can_rank else met.iloc[:0]
    has_seeds = met.index.get_level_values("seed").nunique() > 1
    over = (ranking.over or "seeds") if has_seeds and column.over_seeds not in ("min", "max") else "instances"
    if over == "instances":
        pairs = pairs.groupby(INSTANCE).agg(aggregate(column.over_seeds))
    differences = pairs["ours"] - pairs["theirs"]
    if ranking.relative:
        differences = percent(differences, pairs["theirs"].groupby(INSTANCE).transform("mean"))
    is_defined = differences.notna().all()
    if over == "seeds":
        differences = _per_seed(differences)
    found = estimate(differences.dropna().round(DECIMALS).tolist())
    mean, half_width = (math.nan if value is None else value for value in (found.mean, found.half_width))
    gain = mean if ranking.higher_is_better else -mean
    return {
        "source": ranking.source or None,
        "set": ALL_SETS if ranking.set == "*" else ranking.set,
        "measure": ranking.measure + ", difference in %" * ranking.relative,
        "better": ranking.better,
        "than": ranking.than,
        "verdict": INCOMPARABLE if not can_rank else _verdict(gain, half_width, met) if is_defined else UNDECIDED,
        "over": over,
        "observations": int(differences.count()),
        "left out": len(met) - len(met.dropna()) * can_rank,
        "mean": pairs["ours"].mean(),
        "rival's mean": pairs["theirs"].mean(),
        "difference": mean,
        "low": mean - half_width,
        "high": mean + half_width,
    }


def _pairs(runs: pd.DataFrame, ranking: Ranking, source: str) -> pd.DataFrame:
    """Both methods' values, by instance and seed, where both have run. A run without a value has NaN."""
    values = runs.set_index([*INSTANCE, "seed"]).reindex(columns=["method", source])
    ours, theirs = (values.loc[values["method"] == label, source] for label in (ranking.better, ranking.than))
    return pd.concat({"ours": ours, "theirs": theirs}, axis=1, join="inner").astype(float)


def _per_seed(differences: pd.Series) -> pd.Series:
    """Each seed's mean over the instances. A seed that lacks an instance would be another quantity, and is dropped."""
    seeds = differences.groupby("seed")
    return seeds.mean()[seeds.size() == differences.groupby(INSTANCE).ngroups]


def _verdict(gain: float, half_width: float, met: pd.DataFrame) -> str:
    """No verdict goes to a method that lacks a value where its rival has one, since those pairs were left out."""
    ours, theirs = met["ours"].notna(), met["theirs"].notna()
    if gain - half_width > 0 and not (theirs & ~ours).any():
        return HOLDS
    if gain + half_width <= 0 and not (ours & ~theirs).any():
        return FAILS
    return UNDECIDED
