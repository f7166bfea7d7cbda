"""Symmetry breaking between identical factories."""

from collections.abc import Mapping

from ortools.sat.python.cp_model import CpModel, IntVar

from exactshop.models.structure.symmetry import FactorySymmetry


def break_factory_symmetry(
    model: CpModel, symmetry: FactorySymmetry, in_factory: Mapping[tuple[int, int], IntVar]
) -> None:
    """A job may use a factory only if an earlier job uses the identical one before it."""
    for home, earlier in symmetry.rules():
        model.add_bool_or([~in_factory[home], *(in_factory[each] for each in earlier)])
