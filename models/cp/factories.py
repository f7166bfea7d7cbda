"""Symmetry breaking between identical factories."""

from collections.abc import Mapping
from itertools import pairwise

from ortools.sat.python.cp_model import CpModel, IntVar

from exactshop.models.symmetry import FactorySymmetry


def break_factory_symmetry(
    model: CpModel, symmetry: FactorySymmetry, in_factory: Mapping[tuple[int, int], IntVar]
) -> None:
    """A job may use a factory only if an earlier job uses the identical one before it."""
    for members in symmetry.classes:
        jobs = symmetry.jobs_of(members)
        for before, factory in pairwise(members):
            for rank, job in enumerate(jobs[:200]):  # later clauses are long and prune nothing
                model.add_bool_or(
                    [~in_factory[job, factory], *(in_factory[earlier, before] for earlier in jobs[:rank])]
                )
