"""Symmetry breaking between identical factories."""

from collections.abc import Mapping

from ortools.sat.python.cp_model import CpModel, IntVar

from exactshop.models.cp.declare import stated
from exactshop.models.structure.symmetry import FactorySymmetry


@stated("factory_symmetry")
def break_factory_symmetry(
    model: CpModel, symmetry: FactorySymmetry, in_factory: Mapping[tuple[int, int], IntVar]
) -> None:
    r"""A job may use a factory only if a longer job uses the identical one before it.
    $$ z_{jf} \Rightarrow \bigvee_{i \text{ longer than } j} z_{i,f-1} \quad \forall j, f $$"""
    for home, earlier in symmetry.rules():
        model.add_bool_or([~in_factory[home], *(in_factory[each] for each in earlier)])
