"""The groups of flags that the solving commands share. Each gives the `keywords` that the verbs take."""

from dataclasses import dataclass
from typing import Any

from exactshop.cli import options
from exactshop.cli.output import unless_printed


@dataclass(frozen=True)
class Running:
    """A run's limits, and where its result goes."""

    time_limit: options.TimeLimit = None
    workers: options.Workers = None
    seed: options.Seed = 0
    output: options.Output = None
    as_json: options.AsJson = False

    @property
    def limits(self) -> dict[str, Any]:
        return {"time_limit": self.time_limit, "workers": self.workers, "seed": self.seed}

    @property
    def keywords(self) -> dict[str, Any]:
        return {**self.limits, "output": unless_printed(self.output, self.as_json)}


@dataclass(frozen=True)
class HeuristicFlags:
    evaluations: options.Evaluations = None
    parameter: options.Parameters = None

    @property
    def keywords(self) -> dict[str, Any]:
        return {"evaluations": self.evaluations, "parameters": options.named_values(self.parameter)}


@dataclass(frozen=True)
class EditFlags:
    edit: options.Edit = None
    edit_parameter: options.EditParameters = None
    horizon: options.Horizon = None

    @property
    def keywords(self) -> dict[str, Any]:
        parameters = options.named_values(self.edit_parameter)
        return {"edit": self.edit, "edit_parameters": parameters, "horizon": self.horizon}


@dataclass(frozen=True)
class ModelFlags:
    plain: options.Plain = False
    solver: options.Solver = None
    solver_option: options.SolverOptions = None

    @property
    def keywords(self) -> dict[str, Any]:
        return {"plain": self.plain, "solver": self.solver, "solver_options": options.named_values(self.solver_option)}
