"""The verbs that read shops and schedules."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

from exactshop.instances.errors import InputError, located
from exactshop.instances.formats.detection import detect_schedule, detect_shop
from exactshop.instances.formats.disk import PathLike
from exactshop.instances.result import Result
from exactshop.instances.shop import Shop
from exactshop.instances.shop.schedule import Schedule
from exactshop.instances.shop.variants import varied

if TYPE_CHECKING:
    import pandas as pd

ShopSource = Union[PathLike, "pd.DataFrame", Mapping[str, "pd.DataFrame"]]
ScheduleLike = Union[Schedule, Result, PathLike, "pd.DataFrame"]


def read(
    source: ShopSource,
    *,
    objective: str | None = None,
    factories: int | None = None,
    blocking: bool = False,
    index: int = 1,
    format: str | None = None,
) -> Shop:
    """The shop in a file, whose format is detected from its content, or in a folder of CSV files.

    `source` may also be a DataFrame of operations, or a dict of DataFrames named like the sheets of a workbook.
    `factories` copies a one-factory shop. `index` picks an instance, from 1, of a file that holds several.
    """
    shop, _ = read_with_format(source, index=index, format=format)
    return varied(shop, objective=objective, factories=factories, blocking=blocking)


def read_with_format(source: ShopSource, *, index: int = 1, format: str | None = None) -> tuple[Shop, str]:
    """The shop, and the format that it was read as. A shop without a name takes that of its file."""
    if not isinstance(source, str | os.PathLike):
        return detect_shop(source, format, index)
    with located(source):
        shop, found = detect_shop(source, format, index)
    name = Path(os.path.abspath(source)).stem.encode(errors="replace").decode()
    return shop if shop.name else replace(shop, name=name), found


def read_schedule(source: ScheduleLike) -> Schedule:
    """The schedule in a result, a DataFrame, or a JSON, CSV or xlsx file."""
    if isinstance(source, Schedule):
        return source
    if isinstance(source, Result):
        if source.schedule is None:
            raise InputError(f"the result holds no schedule: its status is {source.status}")
        return source.schedule
    return read_schedule_document(source)[0]


def read_schedule_document(source: PathLike | pd.DataFrame) -> tuple[Schedule, dict[str, Any]]:
    """The schedule, and the JSON object around it if there is one. The file is read once, so it may be a pipe."""
    with located(source) if isinstance(source, str | os.PathLike) else nullcontext():
        return detect_schedule(source)
