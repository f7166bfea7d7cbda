"""A study file, read and checked."""

import tomllib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, TypeVar

from msgspec import Meta

from exactshop.instances.errors import InputError, located, quoted, unknown
from exactshop.instances.formats.disk import PathLike, read_text
from exactshop.instances.limits import MAX_STUDY_ENTRIES, MAX_STUDY_RUNS
from exactshop.instances.typed_values import Table, between, checked, checked_table
from exactshop.studies import entries
from exactshop.studies.columns import COLUMNS, DEFAULT_COLUMNS
from exactshop.studies.entries import LIMIT_KEYS, Positive, Seconds, Text, Texts
from exactshop.studies.instance_sets import Instance, instances_of
from exactshop.studies.method_entries import FILE_KEYS, MethodEntry, method_entries
from exactshop.studies.rankings import Ranking, rankings_of
from exactshop.studies.shipped import LIBRARY, shipped_studies
from exactshop.studies.what_if import checked_what_if

SeedList = Annotated[
    list[Annotated[int, Meta(ge=0)]],
    Meta(min_length=1, max_length=MAX_STUDY_RUNS, description="a list of as many whole numbers from 0"),
]
Seeds = Annotated[int, between(1, MAX_STUDY_RUNS)] | SeedList
Tables = Annotated[list[Any], Meta(min_length=1, description="one or more tables, each under a [[heading]]")]
KEYS: dict[str, Any] = {
    "instances": Tables,
    "methods": Tables,
    "rankings": Tables,
    "title": Text,
    "seeds": Seeds,
    "workers": Positive,
    "grace": Seconds,
}
KEYS |= {"baseline": Text, "columns": Texts, "quick": Table, **LIMIT_KEYS}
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
    rankings: tuple[Ranking, ...]


def read_study(source: PathLike | Mapping[str, Any], data: PathLike | None) -> Study:
    """A study from a file, a shipped study's name, or a file's content. `data` defaults to a file's own folder."""
    if isinstance(source, Mapping):
        return _study(dict(source), "study", Path(data or "."), Path())
    path, folder = Path(source), Path(source).parent
    if not path.is_file() and path.suffix != ".toml":
        if str(source) not in shipped_studies():
            raise unknown("study", str(source), shipped_studies())
        path = LIBRARY / f"{source}.toml"
    with located(source):
        return _study(_document(path), path.stem, Path(data or folder), path.parent)


def seeds_in(value: Any) -> tuple[int, ...]:
    """A count N stands for the seeds 0 to N - 1."""
    seeds = checked(list(value[: MAX_STUDY_RUNS + 1]) if isinstance(value, range) else value, Seeds, "seeds")
    return tuple(range(seeds) if isinstance(seeds, int) else dict.fromkeys(seeds))


def _document(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}") from None


def _study(document: dict[str, Any], name: str, data: Path, code: Path) -> Study:
    document = checked_table(document, KEYS, required=("instances", "methods"))
    methods = _expanded(
        document, "methods", lambda entry: (_with_files(each, data) for each in method_entries(entry, code))
    )
    instances = _expanded(document, "instances", lambda entry: instances_of(entry, data))
    _require_events(methods, instances)
    labels = [method.label for method in methods] + list({method.group for method in methods if method.group})
    _refuse_repeats(labels, "method", "give each a label")
    _refuse_repeats([f"{each.set}: {each.name}" for each in instances], "instance", "give each a set or name")
    if "baseline" in document and document["baseline"] not in labels:
        raise unknown("baseline", document["baseline"], labels)
    columns = entries.listed(document.get("columns", DEFAULT_COLUMNS))
    for column in columns:
        if column not in COLUMNS:
            raise unknown("column", column, COLUMNS)
    sets = list(dict.fromkeys(each.set for each in instances))
    for method in methods:
        with located(f"the method {quoted(method.label)}"):
            method.require_sets(sets)
    rankings = _expanded(document, "rankings", lambda entry: rankings_of(entry, methods, sets))
    with located("quick"):
        quick = checked_table(document.get("quick", {}), {"instances": Positive, "seeds": Seeds, **LIMIT_KEYS})
        quick_limit = entries.time_limit_in(quick) or entries.TimeLimit(1.0)
    return Study(
        name=name,
        title=document.get("title", name),
        instances=instances,
        methods=methods,
        seeds=seeds_in(document.get("seeds", 1)),
        limit=entries.time_limit_in(document) or entries.TimeLimit(10.0),
        workers=document.get("workers", 1),
        grace=document.get("grace", 60.0),
        baseline=document.get("baseline"),
        columns=tuple(dict.fromkeys(columns)),
        quick=Quick(quick.get("instances", 2), seeds_in(quick.get("seeds", 1)), quick_limit),
        rankings=rankings,
    )


def _with_files(method: MethodEntry, data: Path) -> MethodEntry:
    """Files become paths here, and are read once the instance's clock is known."""
    keywords = dict(method.keywords)
    if "what_if" in keywords:
        keywords["what_if"] = checked_what_if(keywords["what_if"])
    keywords |= {key: data / keywords[key] for key in FILE_KEYS if isinstance(keywords.get(key), str)}
    return replace(method, keywords=keywords)


def _require_events(methods: Iterable[MethodEntry], instances: Iterable[Instance]) -> None:
    without_events = [each for each in instances if not each.scenario and each.given_events is None]
    for method in methods:
        calm = next((each for each in without_events if method.runs_on(each.set)), None)
        if calm and method.needs_events and "events" not in method.keywords:
            cause = f"{method.verb} needs the key 'events', here or on the instance {quoted(calm.name)}"
            raise InputError(f"the method {quoted(method.label)}: {cause}")


def _expanded(document: dict[str, Any], key: str, expand: Callable[[Any], Iterable[Entry]]) -> tuple[Entry, ...]:
    found: list[Entry] = []
    for number, entry in enumerate(document.get(key, ()), 1):
        with located(f"[[{key}]] table {number}"):
            for each in expand(entry):
                found.append(each)
                entries.require_room(len(found), f"or more {key}", MAX_STUDY_ENTRIES)
    return tuple(found)


def _refuse_repeats(names: list[str], kind: str, advice: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"the {kind} {quoted(name)} is there {count} times; {advice}")
