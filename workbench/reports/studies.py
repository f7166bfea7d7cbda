"""Pictures that compare the methods of a study."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from exactshop.reports.curves import LINE_COLOURS, add_side_legend

DASHES = ("solid", "dashed", "dashdot", "dotted")
Steps = Sequence[tuple[float, float]]


def performance_ratios(values: pd.DataFrame) -> pd.DataFrame:
    """Each value over the best in its row (Dolan and Moré 2002); infinite where it is missing or only the best is 0."""
    best = values.min(axis=1)
    return values.div(best, axis=0).mask(values.eq(best, axis=0), 1.0).fillna(np.inf)


def profile_figure(problems: Mapping[str, Mapping[str, pd.DataFrame]]) -> Figure:
    """Under each title, a panel for each measure, given with a row per instance and a column per method."""
    shown = {
        title: {name: values for name, values in measures.items() if values.notna().any(axis=None)} or measures
        for title, measures in problems.items()
    }
    figure, parts = _titled_rows(list(shown), 2.5 + 4.5 * max(map(len, shown.values())))
    for part, measures in zip(parts, shown.values(), strict=True):
        _draw_profiles(part, measures)
    return figure


def _draw_profiles(figure: SubFigure, shown: Mapping[str, pd.DataFrame]) -> None:
    lines: dict[str, Line2D] = {}
    for axes, (name, values) in zip(figure.subplots(1, len(shown), squeeze=False)[0], shown.items(), strict=True):
        ratios = performance_ratios(values)
        widest = ratios.to_numpy()[np.isfinite(ratios.to_numpy())].max(initial=1.01) ** 1.05
        for index, method in enumerate(ratios):
            factors = np.unique([1, *ratios[method][ratios[method] < widest], widest])
            shares = [100 * (ratios[method] <= factor).mean() for factor in factors]
            (lines[method],) = axes.step(factors, shares, where="post", **_style(index))
        axes.set(xlabel=f"{name}, as a multiple of the best", ylabel="instances, %", ylim=(-2, 102))
        axes.set_xscale("log" if widest > 10 else "linear")
        axes.grid(alpha=0.25)
    add_side_legend(figure, lines)


def mean_convergence_figure(problems: Mapping[str, Mapping[str, Sequence[Steps]]], seconds: float) -> Figure:
    """Under each title, the mean over each method's runs. A run is (seconds, primal gap) steps that start from 100."""
    figure, parts = _titled_rows(list(problems), 8)
    for part, curves in zip(parts, problems.values(), strict=True):
        _draw_convergence(part, curves, seconds)
    return figure


def _draw_convergence(figure: SubFigure, curves: Mapping[str, Sequence[Steps]], seconds: float) -> None:
    axes = figure.subplots()
    times = np.geomspace(seconds / 1000, seconds, 300)
    lines: dict[str, Line2D] = {}
    for index, (method, runs) in enumerate(curves.items()):
        gaps = [
            np.array([100, *(gap for _, gap in steps)])[np.searchsorted([at for at, _ in steps], times, side="right")]
            for steps in runs
        ]
        (lines[method],) = axes.step(times, np.mean(gaps, axis=0), where="post", **_style(index))
    axes.set_yscale("symlog", linthresh=1)
    axes.set(xscale="log", xlabel="seconds", ylabel="mean primal gap, %", xlim=(times[0], seconds), ylim=(-0.05, 120))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.25)
    add_side_legend(figure, lines)


def _titled_rows(titles: Sequence[str], width: float) -> tuple[Figure, list[SubFigure]]:
    figure = Figure(figsize=(width, 4.5 * len(titles)), layout="constrained")
    parts = list(figure.subfigures(len(titles), squeeze=False)[:, 0])
    for part, title in zip(parts, titles, strict=True):
        if title:
            part.suptitle(title)
    return figure, parts


def _style(index: int) -> dict[str, Any]:
    return {"color": LINE_COLOURS[index % len(LINE_COLOURS)], "linestyle": DASHES[index % len(DASHES)]}
