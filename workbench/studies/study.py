"""A study file, read and checked."""

import tomllib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from exactshop.files.history import read_events
from exactshop.instances.errors import InputError, located, quoted, unknown
from exactshop.instances.formats.disk import PathLike, read_text
from exactshop.instances.formats.json_values import fields
from exactshop.studies import entries
from exactshop.studies.columns import COLUMNS, DEFAULT_COLUMNS
from exactshop.studies.instance_sets import Instance, instances_of
from exactshop.studies.method_entries import MethodEntry, method_entries

LIBRARY = Path(__file__).with_name("library")
KEYS = ("title", "seeds", "workers", "grace", "baseline", "columns", "quick", *entries.LIMIT_KEYS)
Entry = TypeVar("Entry")


@dataclass(frozen=True)
class Quick:
    """The short form of a study: the first `instances` of each set."""

    instances: int
    seeds: tuple[int, ...]
    limit: entries.TimeLimit


@dataclass(frozen=True)
class Study:
    name: str
    title: str
    instances: tuple[Instance, ...]
    methods: tuple[MethodEntry, ...]
    seeds: tuple[int, ...]
    limit: entries.TimeLimit
    workers: int
    grace: float  # seconds past its limit after which a run counts as hung
    baseline: str | None
    columns: tuple[str, ...]
    quick: Quick


def shipped_studies() -> dict[str, str]:
    """The title of each study that runs by name."""
    return {path.stem: _document(path)["title"] for path in sorted(LIBRARY.glob("*.toml"))}


def read_study(source: PathLike | Mapping[str, Any], data: PathLike | None) -> Study:
    """A study from a file, a shipped study's name, or a file's content. `data` defaults to a file's own folder."""
    if isinstance(source, Mapping):
        return _study(dict(source), "study", Path(data or "."))
    path, folder = Path(source), Path(source).parent
    if not path.is_file() and path.suffix != ".toml":
        if str(source) not in shipped_studies():
            raise unknown("study", str(source), shipped_studies())
        path = LIBRARY / f"{source}.toml"
    with located(source):
        return _study(_document(path), path.stem, Path(data or folder))


def seeds_in(value: Any) -> tuple[int, ...]:
    """A count N stands for the seeds 0 to N - 1."""
    if isinstance(value, list | tuple | range) and value:
        return tuple(dict.fromkeys(entries.whole(seed, "a seed", 0) for seed in value))
    return tuple(range(entries.whole(value, "seeds")))


def _document(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}") from None


def _study(document: dict[str, Any], name: str, data: Path) -> Study:
    document = fields(document, ("instances", "methods"), KEYS)
    methods = _expanded(document, "methods", lambda entry: (_with_events(each, data) for each in method_entries(entry)))
    instances = _expanded(document, "instances", lambda entry: instances_of(entry, data))
    labels = [method.label for method in methods] + list({method.group for method in methods if method.group})
    _refuse_repeats(labels, "method", "give each a label")
    _refuse_repeats([f"{each.set}: {each.name}" for each in instances], "instance", "give each a set or name")
    if "baseline" in document and document["baseline"] not in labels:
        raise unknown("baseline", document["baseline"], labels)
    columns = entries.texts(document.get("columns", DEFAULT_COLUMNS), "columns")
    for column in columns:
        if column not in COLUMNS:
            raise unknown("column", column, COLUMNS)
    with located("quick"):
        quick = fields(entries.table(document.get("quick", {}), "it"), (), ("instances", "seeds", *entries.LIMIT_KEYS))
        short_form = Quick(
            entries.whole(quick.get("instances", 2), "instances"),
            seeds_in(quick.get("seeds", 1)),
            entries.time_limit_in(quick) or entries.TimeLimit(1.0),
        )
    return Study(
        name=name,
        title=entries.text(document.get("title", name), "title"),
        instances=instances,
        methods=methods,
        seeds=seeds_in(document.get("seeds", 1)),
        limit=entries.time_limit_in(document) or entries.TimeLimit(10.0),
        workers=entries.whole(document.get("workers", 1), "workers"),
        grace=entries.seconds(document.get("grace", 60), "grace"),
        baseline=document.get("baseline"),
        columns=tuple(dict.fromkeys(columns)),
        quick=short_form,
    )


def _with_events(method: MethodEntry, data: Path) -> MethodEntry:
    """An events file is read now, so that its content travels with each run and is part of its identity."""
    if not isinstance(name := method.keywords.get("events"), str):
        return method
    return replace(method, keywords={**method.keywords, "events": read_events(data / name)})


def _expanded(document: dict[str, Any], key: str, expand: Callable[[Any], Iterable[Entry]]) -> tuple[Entry, ...]:
    if not isinstance(document[key], list) or not document[key]:
        raise InputError(f"{key} must be one or more [[{key}]] tables, not {quoted(document[key])}")
    found: list[Entry] = []
    for number, entry in enumerate(document[key], 1):
        with located(f"[[{key}]] table {number}"):
            found += expand(entry)
    return tuple(found)


def _refuse_repeats(names: list[str], kind: str, advice: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"the {kind} {quoted(name)} is there {count} times; {advice}")
