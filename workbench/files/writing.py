"""Writing shops, results and schedules."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Literal

from exactshop.files.handouts import handouts
from exactshop.instances.errors import InputError, UnsupportedError, located, quoted, unknown
from exactshop.instances.formats.csv_sheets import write_csv, write_csv_folder
from exactshop.instances.formats.disk import PathLike, ensure_writable, is_stream, write_text
from exactshop.instances.formats.instance_json import shop_to_json
from exactshop.instances.formats.layouts import RULE_TABLES
from exactshop.instances.formats.result_json import result_to_json, schedule_to_json
from exactshop.instances.formats.schedule_tables import (
    result_to_table,
    result_to_tables,
    schedule_to_table,
    with_provenance_column,
)
from exactshop.instances.formats.table_writer import refuse_loss, shop_to_tables, single_table_holds
from exactshop.instances.formats.text.writers import WRITTEN_FORMATS, shop_to_text
from exactshop.instances.formats.workbooks import write_workbook
from exactshop.instances.json_values import json_text
from exactshop.instances.result import Result
from exactshop.instances.shop import Shop
from exactshop.instances.shop.schedule import Schedule

Kind = Literal["shop", "result", "schedule"]
EXTENSIONS = {
    "shop": ("json", "xlsx", "csv", "fjs", "jsp"),
    "result": ("json", "xlsx", "csv"),
    "schedule": ("json", "xlsx", "csv"),
}
SHOP_FORMATS = ("json", "xlsx", "csv", "folder", *WRITTEN_FORMATS)


def write(content: Shop | Result | Schedule, path: PathLike, *, format: str | None = None) -> None:
    """Write a shop, result or schedule in `format`, or in the one that the extension names.

    The file is replaced in one step. Without an extension, a shop becomes a folder of CSV files and a result JSON.
    A format that cannot hold the whole shop is refused.
    """
    if isinstance(content, Shop):
        _write_shop(content, path, _output_format(path, "shop", format))
        return
    if not isinstance(content, Result | Schedule):
        raise InputError(f"expected a shop, a result or a schedule to write, not {quoted(type(content).__name__)}")
    format = _output_format(path, "result" if isinstance(content, Result) else "schedule", format)
    if format == "csv" and isinstance(content, Result):
        write_csv(path, with_provenance_column(result_to_table(content), content))
    elif format == "csv" and isinstance(content, Schedule):
        write_csv(path, schedule_to_table(content))
    elif format == "xlsx":
        tables = result_to_tables(content) if isinstance(content, Result) else {"schedule": schedule_to_table(content)}
        write_workbook(path, tables | (handouts(content) if isinstance(content, Result) else {}))
    else:
        document = result_to_json(content) if isinstance(content, Result) else {"schedule": schedule_to_json(content)}
        write_text(path, json_text(document) + "\n")


def _write_shop(shop: Shop, path: PathLike, format: str) -> None:
    if format == "json":
        write_text(path, json_text(shop_to_json(shop)) + "\n")
    elif format == "xlsx":
        tables = shop_to_tables(shop)
        write_workbook(path, {name: rows for name, rows in tables.items() if rows[1:] or name not in RULE_TABLES})
    elif format == "folder":
        write_csv_folder(Path(path), shop_to_tables(shop))
    elif format == "csv":
        with located(path):
            refuse_loss(shop, "a single CSV file", single_table_holds(shop))
        write_csv(path, shop_to_tables(shop)["operations"])
    else:
        with located(path):
            text = shop_to_text(shop, format)
        write_text(path, text)


def check_output(path: PathLike) -> None:
    """Refuse now a path to which a result could not be written later. An existing file is left as it is."""
    _output_format(path, "result")
    ensure_writable(path)


def _output_format(path: PathLike, kind: Kind, format: str | None = None) -> str:
    if format is not None:
        formats = SHOP_FORMATS if kind == "shop" else EXTENSIONS[kind]
        if format not in formats:
            raise unknown("format", format, formats)
        return format
    extension = Path(path).suffix.lower()[1:]
    if extension in EXTENSIONS[kind]:
        return extension
    if is_stream(path):
        return "json"
    if not extension or os.path.isdir(path):
        return "folder" if kind == "shop" else "json"
    *others, last = (f".{each}" for each in EXTENSIONS[kind])
    raise UnsupportedError(f"{path}: a {kind} cannot be written as .{extension}; use {', '.join(others)} or {last}")
