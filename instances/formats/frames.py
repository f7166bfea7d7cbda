"""pandas DataFrames as sheets. pandas is never imported here: whoever holds a DataFrame has done that."""

import sys
from typing import Any

from exactshop.instances.errors import InputError, quoted
from exactshop.instances.formats.tables import Sheet, kept_rows


def is_frame(value: object) -> bool:
    return isinstance(value, getattr(sys.modules.get("pandas"), "DataFrame", ()))  # a thread may be importing it


def frame_sheet(frame: Any, label: str = "") -> Sheet:
    """The column names are row 0, and the data counts from 1. A named index counts as columns."""
    if not is_frame(frame):
        raise InputError(f"{label} must be a DataFrame, not {quoted(type(frame).__name__)}")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = [_cells(frame.iloc[:, index]) for index in range(frame.shape[1])]
    rows = [list(frame.columns), *map(list, zip(*columns, strict=True))]
    return Sheet(kept_rows(enumerate(rows)), "row", label)


def _cells(column: Any) -> list[Any]:
    # Widened to a double, the float32 0.1 would turn into 0.10000000149.
    narrow = str(column.dtype).lower() in ("float16", "float32")
    values = [float(str(value)) for value in column.fillna(0).to_numpy()] if narrow else column.tolist()
    if column.dtype.kind == "M" and column.dt.tz is None and column.dt.normalize().equals(column):
        values = column.dt.date.tolist()  # dates alone, which is how pandas shows them
    return [None if missing else value for value, missing in zip(values, column.isna(), strict=True)]
