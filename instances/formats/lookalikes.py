"""Names that were probably meant to be one. A slip would split a job, add a machine or make a setup free."""

import unicodedata
import warnings
from collections.abc import Iterable

from exactshop.instances.errors import ExactshopWarning, quoted
from exactshop.instances.shop import Shop


def warn_of_lookalikes(shop: Shop) -> None:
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
    pairs = [f"the {kind} {pair}" for kind, each in names.items() for pair in _lookalikes(each)]
    if pairs:
        warnings.warn(f"spelt almost alike, but taken as different: {'; '.join(pairs[:5])}", ExactshopWarning, 2)


def _lookalikes(names: Iterable[str | None]) -> list[str]:
    first: dict[str, str] = {}
    pairs = []
    for name in filter(None, dict.fromkeys(names)):
        plain = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        if first.setdefault(plain, name) != name:
            pairs.append(f"{quoted(first[plain])} and {quoted(name)}")
    return pairs
