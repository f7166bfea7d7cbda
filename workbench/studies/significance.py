"""Whether methods differ: ANOVA with Fisher's LSD, paired t, Wilcoxon, and Friedman with Holm's correction."""

import math
import warnings
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from exactshop.studies.measures import CASE

DECIMALS = 10  # tests on ranks must see as tied what differs only by floating-point error


def significance(runs: pd.DataFrame, labels: Sequence[str]) -> dict[str, pd.DataFrame]:
    """The tables `overall`, `ranks` and `pairs`, on the relative deviations; none if there is too little to compare.

    Only instances on which every method has a deviation count. ANOVA and LSD take each run as an observation, and the
    other tests take each instance's mean, or under events each seed.
    A test that the data leave undefined gives NaN.
    """
    runs = runs[runs["method"].isin(labels)].dropna(subset="deviation")
    means = runs.groupby([*CASE, "method"])["deviation"].mean().unstack().dropna()
    labels = [label for label in labels if label in means]
    if len(labels) < 2 or len(means) < 2:
        return {}
    means = means[labels]
    runs = runs[runs.set_index(CASE).index.isin(means.index)]
    samples = {label: runs.loc[runs["method"] == label, "deviation"].to_numpy() for label in labels}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # SciPy warns of constant samples, and returns NaN
        return _tests(means, samples)


def _tests(unrounded: pd.DataFrame, samples: dict[str, np.ndarray]) -> dict[str, pd.DataFrame]:
    means = unrounded.round(DECIMALS)
    count, methods = means.shape
    overall = {"ANOVA": stats.f_oneway(*samples.values())}
    if methods > 2:
        overall["Friedman"] = stats.friedmanchisquare(*means.to_numpy().T)
    freedom = sum(map(len, samples.values())) - methods
    error = sum(((sample - sample.mean()) ** 2).sum() for sample in samples.values()) / freedom
    ranks = means.rank(axis=1).mean()
    rank_error = math.sqrt(methods * (methods + 1) / (6 * count))

    lines = []
    for first, second in combinations(samples, 2):
        spread = np.sqrt(error * (1 / len(samples[first]) + 1 / len(samples[second])))
        difference = samples[first].mean() - samples[second].mean()
        differences = (unrounded[first] - unrounded[second]).round(DECIMALS)
        line = {
            "method": first,
            "against": second,
            "difference": difference,
            "LSD 95%": stats.t.ppf(0.975, freedom) * spread,
            "p LSD": 2 * stats.t.sf(abs(difference) / spread, freedom),
            "p paired t": stats.ttest_rel(means[first], means[second]).pvalue,
            "p Wilcoxon": stats.wilcoxon(differences).pvalue if differences.any() else math.nan,
            "p Holm": 2 * stats.norm.sf(abs(ranks[first] - ranks[second]) / rank_error),
        }
        lines.append(line)
    pairs = pd.DataFrame(lines)
    pairs["p Holm"] = holm(pairs["p Holm"].to_numpy())
    return {
        "overall": pd.DataFrame(
            {"test": name, "instances": count, "statistic": test.statistic, "p": test.pvalue}
            for name, test in overall.items()
        ),
        "ranks": pd.DataFrame({"mean rank": ranks, "deviation %": means.mean()}).sort_values("mean rank").reset_index(),
        "pairs": pairs,
    }


def holm(p_values: np.ndarray) -> np.ndarray:
    """The p-values adjusted by Holm's step-down method, in their given order."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)
