"""An edited model as a file, with a horizon that is long enough for the edit if one can be named."""

import warnings

from exactshop.editing.edited_model import Blueprint
from exactshop.instances.errors import ExactshopWarning
from exactshop.instances.formats.disk import PathLike
from exactshop.models.horizon.verdict import is_within_limits


def export_edited(blueprint: Blueprint, path: PathLike) -> None:
    problem = blueprint.scaled.problem
    model = blueprint.build(problem, blueprint.first_horizon(problem))
    if model.effect.may_bind and (enough := model.effect.enough) is not None and is_within_limits(problem, enough):
        model = blueprint.build(problem, enough)
    model.formulation.stand_alone(1 if model.has_shops_objective else model.objective_scale)
    model.export(path)
    if model.effect.may_bind:
        message = f"{path} is sure to hold only the schedules that end by the horizon of {model.horizon}"
        warnings.warn(f"{message}, and the edit can push work past it; give --horizon", ExactshopWarning, stacklevel=3)
