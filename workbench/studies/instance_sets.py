"""The [[instances]] of a study: files, the rows of a table, or generated shops."""

import glob
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from exactshop.files.reading import read
from exactshop.instances.errors import InputError, located, quoted
from exactshop.instances.formats.json_values import fields
from exactshop.instances.shop import Shop
from exactshop.instances.shop.times import exact
from exactshop.instances.shop.variants import varied
from exactshop.public import best_values
from exactshop.studies import entries
from exactshop.studies.best_known import TableRow, best_known, read_table

SOURCES = ("files", "table", "generator")
READING = ("objective", "factories", "blocking", "permutation", "index", "format", "encoding")
OTHER_KEYS = ("set", "name", "options", "best_known", "only_open", "target", *entries.LIMIT_KEYS)


@dataclass(frozen=True)
class Instance:
    """Where a shop comes from: `file` under the folder `data`, or else `generator` with `options`."""

    set: str
    name: str
    data: Path
    reading: Mapping[str, Any]
    limit: entries.TimeLimit | None
    known: list[TableRow] = field(repr=False)
    stop: Mapping[str, Any]  # the target at which a solve ends, if there is one
    file: str = ""
    generator: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)

    def load(self) -> Shop:
        if self.file:
            return read(self.data / self.file, **self.reading)
        from exactshop.verbs.generate import generate

        with located(f"instance {quoted(self.name)}"):
            return varied(generate(self.generator, **self.options), **self.reading)

    def best_known(self, shop: Shop) -> float | None:
        """From the study's table, or without one from the catalogue of public instances."""
        if not self.known:
            published = best_values.best_known(shop) if self.file else None
            return None if published is None else published.upper
        factories, index = self.reading.get("factories", 1), self.reading.get("index", 1)
        return best_known(self.known, self.file or self.name, factories, index, shop)


def instances_of(entry: Any, data: Path) -> Iterator[Instance]:
    for point, chosen in entries.grid_points(entry):
        yield from _instances(fields(point, (), (*SOURCES, *READING, *OTHER_KEYS)), chosen, data)


def _instances(entry: dict[str, Any], chosen: dict[str, Any], data: Path) -> Iterator[Instance]:
    if len(entry.keys() & set(SOURCES)) != 1:
        raise InputError("give exactly one of files, table and generator")
    reading = {key: entry[key] for key in READING if key in entry}
    for key in reading.keys() & {"factories", "index"}:
        entries.whole(reading[key], key)
    for key in reading.keys() & {"blocking", "permutation"}:
        entries.flag(reading[key], key)
    known_in = entry.get("best_known", entry.get("table"))
    known = [] if known_in is None else _table(data, known_in)
    set_name = entries.filled(entries.text(entry.get("set", "instances"), "set"), chosen)
    stop = {"target": exact(entry["target"], "target")} if "target" in entry else {}
    common = Instance(set_name, "", data, reading, entries.time_limit_in(entry), known, stop)

    if "generator" in entry:
        if reading.keys() & {"index", "format", "encoding"}:
            raise InputError("encoding, index and format are for files, not for a generator")
        generator, options = entries.text(entry["generator"], "generator"), entry.get("options", {})
        name = entries.labelled(entries.text(entry.get("name", generator), "name"), chosen)
        yield replace(common, name=name, generator=generator, options=entries.table(options, "options"))
    elif "table" in entry:
        only_open = entries.flag(entry.get("only_open", False), "only_open")
        for row in _table(data, entry["table"]):
            if "file" not in row:
                raise InputError(f"{entry['table']}: a table of instances needs the column 'file'")
            if not only_open or float(row.get("lower", 0)) < float(row.get("upper", "inf")):
                columns = {key: int(row[key]) for key in ("factories", "index") if key in row}
                in_set = entries.filled(set_name, row)
                yield _from_file(replace(common, set=in_set, reading={**reading, **columns}), row["file"])
    else:
        for pattern in entries.texts(entry["files"], "files"):
            yield from (_from_file(common, file) for file in _matching(data, pattern))


def _from_file(common: Instance, file: str) -> Instance:
    """Named after the file: la01-f2 has two factories, and tai20_5-3 is the third in its file."""
    index, factories = common.reading.get("index"), common.reading.get("factories")
    name = Path(file).stem + (f"-{index}" if index else "") + (f"-f{factories}" if factories else "")
    return replace(common, name=name, file=file)


def _table(data: Path, name: Any) -> list[TableRow]:
    path = data / entries.text(name, "a table's name")
    if not path.exists():
        raise _not_found(data, name)
    return read_table(path)


def _matching(data: Path, pattern: str) -> list[str]:
    """The files in natural order: 2 comes before 10."""
    files = [pattern] if (data / pattern).exists() else glob.glob(pattern, root_dir=data, recursive=True)
    if not files:
        raise _not_found(data, pattern)
    files = [Path(file).as_posix() for file in files]
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(12), file))


def _not_found(data: Path, pattern: str) -> InputError:
    return InputError(
        f"no file matches {quoted(pattern)} in {data}; name the folder with --data (see also `exactshop fetch`)"
    )
