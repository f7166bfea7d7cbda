"""What a user adds to a shop in one call: an edit with its parameters, and a horizon."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from exactshop.editing.model import Model
from exactshop.files.recorded_edit import EditRecord
from exactshop.instances.checker import CheckReport
from exactshop.instances.errors import InputError, UnsupportedError
from exactshop.instances.shop.times import Time, TimeLike, exact
from exactshop.solving.user_code import FunctionLike, UserFunction, user_function


@dataclass(frozen=True)
class Variant:
    """It is false if it adds nothing. Every operation has to end by `horizon`."""

    edit: UserFunction | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    horizon: Time | None = None

    @classmethod
    def of(cls, edit: FunctionLike | None, parameters: Mapping[str, Any] | None, horizon: TimeLike | None) -> Variant:
        if parameters and edit is None:
            raise InputError("--edit-parameter is for an edit; name one with --edit")
        if not isinstance(parameters, Mapping | None):
            raise InputError("edit_parameters must map names to values")
        function = None if edit is None else user_function(edit)
        return cls(function, dict(parameters or {}), None if horizon is None else exact(horizon, "the horizon"))

    def __bool__(self) -> bool:
        return self.edit is not None or self.horizon is not None

    @property
    def record(self) -> EditRecord | None:
        return None if self.edit is None else {"function": self.edit.name, "parameters": self.parameters}

    def refuse_if(self, condition: bool, task: str) -> None:
        if self and condition:
            raise UnsupportedError(f"--edit and --horizon are not for {task}; build_model takes an edit with events")

    def applied(self, model: Model) -> Model:
        if self.edit is not None:
            self.edit(model, **self.parameters)
        return model

    def admits(self, report: CheckReport) -> bool:
        """Whether the checked schedule ends by the horizon."""
        return self.horizon is None or all(row.end <= self.horizon for row, _ in report.placed)

    @property
    def settings(self) -> dict[str, Any]:
        """For a result."""
        edited = {"edited": True, "edit": self.record} if self.edit else {}
        return edited | ({} if self.horizon is None else {"horizon": self.horizon})
