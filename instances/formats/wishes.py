"""What the user says of a shop beside its file, and a reader has to know."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Wishes:
    """The `objective` to come tells which columns must be readable. `clock` replaces the file's origin or unit."""

    objective: str | None = None
    clock: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
