"""The record of a method: its name, its kind, where its code is, and the features that it takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from exactshop.instances.errors import UnsupportedError
from exactshop.instances.features import Feature, Features, undeclared
from exactshop.instances.problem.problem import Problem


class Kind(Enum):
    AUTO = auto()
    CP = auto()
    MILP = auto()
    HEURISTIC = auto()
    RULE = auto()  # a dispatching rule


@dataclass(frozen=True)
class Method:
    """`loader` is `module:name`, which is imported on first use. `fixed` holds the parameters that the name settles.

    `unfit` says why a problem has the wrong shape, although all its features are declared.
    """

    name: str
    kind: Kind
    loader: str = ""
    supported: Features = frozenset()
    fixed: Mapping[str, Any] = field(default_factory=dict)
    unfit: Callable[[Problem], str | None] = lambda problem: None

    @property
    def is_heuristic(self) -> bool:
        return self.kind in (Kind.HEURISTIC, Kind.RULE)

    @property
    def is_exact_model(self) -> bool:
        return self.kind in (Kind.CP, Kind.MILP)

    def require(self, problem: Problem) -> None:
        if missing := [f"'{feature}'" for feature in Feature if feature in problem.features - self.supported]:
            named = f"the feature{'s' * (len(missing) > 1)} {', '.join(missing)}"
            raise UnsupportedError(f"{self.name} cannot take {named}; auto and cp can")
        if reason := self.unfit(problem):
            raise refused(self.name, reason)


def uncovered(problem: Problem, supported: Features) -> str | None:
    """A reason that names the problem's undeclared features, or None if it has none."""
    missing = undeclared(problem.features, supported)
    return f"it does not cover {missing}; use --method auto or cp" if missing else None


def refused(name: str, reason: str) -> UnsupportedError:
    return UnsupportedError(f"{name} cannot take this shop: {reason}")
