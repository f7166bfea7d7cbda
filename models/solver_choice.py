"""Which solver runs a model, and with which options."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from exactshop.instances.errors import UnsupportedError, quoted

RESTRICTING_OPTIONS = ("fix_variables_to_their_hinted_value", "objective_bound", "cutoff")


@dataclass(frozen=True)
class SolverChoice:
    name: str | None = None  # a MILP solver that Pyomo knows; HiGHS by default
    options: Mapping[str, Any] = field(default_factory=dict)  # passed through

    @classmethod
    def of_user(cls, name: str | None, options: Mapping[str, Any] | None) -> SolverChoice:
        """Refuses the options that cut off schedules, as the solver's bound would then not be the shop's."""
        for option in options or ():
            if str(option).lower().endswith(RESTRICTING_OPTIONS):
                raise UnsupportedError(f"the solver option {quoted(option)} cuts off schedules, so no bound would hold")
        return cls(name, options or {})
