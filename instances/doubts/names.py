"""Names that were probably meant otherwise. A slip would split a job, add a machine or make a setup free."""

import re
from collections.abc import Iterable, Iterator

from exactshop.instances.errors import quoted
from exactshop.instances.near_names import plain
from exactshop.instances.shop import Shop

BRACKETED = re.compile(r"[\[({][^\[\](){}]*[\])}]")
LIST_MARK = re.compile(r"\s*[,;|/+&]\s*|\s+(?:or|and)\s+")
NUMBERED = re.compile(r"[^\W\d]*\d+")
NO_MACHINE = ("-", "--", "---", "\u2013", "\u2014", "?", "n/a", "n.a", "#n/a", "none", "null", "nan")


def lookalikes(shop: Shop) -> Iterator[str]:
    configurations = [mode.configuration for job in shop.jobs for op in job.operations for mode in op.modes]
    for machine in shop.machines:
        configurations += [machine.initial_configuration, *machine.setups]
        configurations += set().union(*machine.setups.values())
    names: dict[str, Iterable[str | None]] = {
        "jobs": shop.job_by_id,
        "machines": shop.machine_by_id,
        "factories": shop.factories,
        "configurations": configurations,
    }
    pairs = [f"the {kind} {pair}" for kind, each in names.items() for pair in _alike(each)]
    if pairs:
        yield f"spelt almost alike, but taken as different: {'; '.join(pairs[:5])}"


def _alike(names: Iterable[str | None]) -> Iterator[str]:
    first: dict[str, str] = {}
    for name in filter(None, dict.fromkeys(names)):
        if (other := first.setdefault(plain(name), name)) != name:
            yield f"{quoted(other)} and {quoted(name)}"


def machine_lists(shop: Shop) -> Iterator[str]:
    if lists := [name for name in shop.machine_by_id if _is_list(name, shop)]:
        yield (
            f"taken as one machine, though it looks like a list: {', '.join(map(quoted, lists[:5]))}; write "
            "alternatives as a mode for each machine, which in a table are rows with the same job and operation"
        )


def _is_list(name: str, shop: Shop) -> bool:
    if BRACKETED.fullmatch(name):
        return True
    marked, spaced = LIST_MARK.split(name), name.split()
    if len(marked) > 1:
        return all(map(NUMBERED.fullmatch, marked)) or any(part in shop.machine_by_id for part in marked)
    return len(spaced) > 1 and all(NUMBERED.fullmatch(part) or part in shop.machine_by_id for part in spaced)


def placeholder_machines(shop: Shop) -> Iterator[str]:
    for name in shop.machine_by_id:
        if plain(name) in NO_MACHINE:
            yield (
                f"{quoted(name)} is taken as a machine, which runs one operation at a time; give each step that needs "
                "no machine a name of its own there, such as 'wait A'"
            )
