"""A set's results as a paper prints them: methods side by side, the best in bold, and a row of means."""

from collections.abc import Mapping, Sequence

import pandas as pd

from exactshop.studies.columns import COLUMNS
from exactshop.studies.markup import PROVED, Table
from exactshop.studies.summaries import geometric_mean
from exactshop.studies.tables import best_cells, cells_of, heading_of

MOST_CELLS_IN_A_LINE = 12
MEAN = "mean"


def instance_tables(instances: pd.DataFrame, columns: Sequence[str], problems: Mapping[str, int]) -> list[Table]:
    """One table per set. Only methods with the same entry in `problems` compete for the best value."""
    return [_set_table(str(name), lines, columns, problems) for name, lines in instances.groupby("set", sort=False)]


def _set_table(title: str, lines: pd.DataFrame, columns: Sequence[str], problems: Mapping[str, int]) -> Table:
    shown = [column for column in columns if lines[column].notna().any()] or list(columns[:1])
    known = ["best_known"] if lines["best_known"].notna().any() else []
    methods = list(lines["method"].unique())
    has_means = lines["instance"].nunique() > 1
    parts = [lines.assign(row=pd.factorize(lines["instance"])[0]), *([_means(lines, shown)] if has_means else [])]
    lines = pd.concat(parts, ignore_index=True)

    cells = pd.DataFrame({column: cells_of(lines, column) for column in ("instance", *known, "method", *shown)})
    best = best_cells(lines, cells[shown], [lines["row"], lines["method"].map(problems)])
    marked = next((column for column in shown if column in ("best", "objective", "excess", "gap")), shown[0])
    cells[marked] += (lines["proved"] & lines[marked].notna()).map({True: PROVED, False: ""})
    notes = {
        "Over all seeds.": True,
        "The best values are in bold.": best.any(axis=None),
        f"{PROVED} marks a proof in every run.": lines["proved"].any(),
        "Means of seconds are geometric.": has_means and any(_is_geometric(column) for column in shown),
    }
    note = " ".join(text for text, applies in notes.items() if applies)
    if len(methods) * len(shown) <= MOST_CELLS_IN_A_LINE:
        return _side_by_side(title, note, cells, best, lines["row"], has_means)
    cells = cells[["instance", "method", *known, *shown]]
    bold = {(row, list(cells).index(column)) for column in shown for row in best.index[best[column]]}
    blocks = set(lines["row"].drop_duplicates().index[1:])
    headings, rows = [heading_of(column) for column in cells], cells.to_numpy().tolist()
    return Table(title, note, headings, rows, 2, bold=bold, blocks=blocks, means=len(methods) * has_means)


def _means(lines: pd.DataFrame, shown: list[str]) -> pd.DataFrame:
    """A line per method. A mean that would leave out an instance on which others have a value is left empty."""
    methods = lines.groupby("method", sort=False)
    means = methods[["runs", "schedules"]].sum().assign(instance=MEAN, row=lines["instance"].nunique(), proved=False)
    for column in shown:
        is_whole = methods[column].count() == lines.dropna(subset=column)["instance"].nunique()
        means[column] = methods[column].agg(geometric_mean if _is_geometric(column) else "mean").where(is_whole)
    known = lines.groupby("instance")["best_known"].first()
    return means.assign(best_known=known.mean(skipna=False)).reset_index()


def _is_geometric(column: str) -> bool:
    return COLUMNS[column].over_instances == "geometric"


def _side_by_side(
    title: str, note: str, cells: pd.DataFrame, best: pd.DataFrame, row_of: pd.Series, has_means: bool
) -> Table:
    shared = [column for column in ("instance", "best_known") if column in cells]
    rows = cells[shared].groupby(row_of).max().to_numpy().tolist()
    headings, groups, bold = [heading_of(column) for column in shared], [""] * len(shared), set()
    for method, own in cells.groupby("method", sort=False):
        for column in (column for column in best if own[column].ne("").any()):
            texts = dict(zip(row_of[own.index], own[column], strict=True))
            bold |= {(row_of[line], len(headings)) for line in own.index if best.at[line, column]}
            rows = [[*row, texts.get(number, "")] for number, row in enumerate(rows)]
            headings.append(heading_of(column))
            groups.append(str(method))
    return Table(title, note, headings, rows, 1, groups if cells["method"].nunique() > 1 else (), bold, (), has_means)
