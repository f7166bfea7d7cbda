"""The catalogue's two data files: pinned addresses with checksums, and best known values with their credit."""

import json
from functools import cache
from importlib.resources import files
from typing import Any


@cache
def collections() -> dict[str, Any]:
    """By name: `about`, `authors`, `address`, and `files`, which maps a path below the address to its SHA-256."""
    return dict(_load("collections.json"))


@cache
def published_values() -> dict[str, Any]:
    """`sources` holds the credits by key. `instances` maps a fingerprint to a name and the values of its variants."""
    return dict(_load("best_values.json"))


def _load(name: str) -> Any:
    return json.loads(files("exactshop.public").joinpath(name).read_text(encoding="utf-8"))
