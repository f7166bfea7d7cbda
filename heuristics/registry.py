"""The heuristics by name. A heuristic's module is imported only when it is used."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

from exactshop.instances.search import Search

HEURISTICS: dict[str, str] = {
    "greedy": "exactshop.heuristics.greedy:greedy",
}


def run_heuristic(name: str, search: Search, parameters: Mapping[str, Any]) -> None:
    resolve_name(HEURISTICS[name])(search, **parameters)
