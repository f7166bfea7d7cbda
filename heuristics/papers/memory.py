"""Carries a population of random keys from one run to the next: Procedure 2 of Mahmoodjanloo et al. (2022)."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from exactshop.instances.errors import InputError

if TYPE_CHECKING:
    from exactshop.heuristics.decoding.workspace import Reals


@dataclass
class Memory:
    """Before each run, set `keys` to one name per operation of the problem that stays the same across events.

    The paper freezes the factory keys of a job under way. Here the problem leaves such a job one factory, whatever
    its keys say.
    """

    keys: Sequence[Hashable] = ()
    columns: Mapping[Hashable, Reals] = field(default_factory=dict, repr=False)  # per key: members by rows

    def recall(self, members: Reals) -> None:
        """Operations that were there last time get their columns back; new ones keep their random columns."""
        if len(set(self.keys)) != len(self.keys) or len(self.keys) != members.shape[2]:
            raise InputError(f"the memory needs a distinct key for each of the {members.shape[2]} operations")
        for index, key in enumerate(self.keys):
            if (column := self.columns.get(key)) is not None:
                count, rows = map(min, column.shape, members.shape)
                members[:count, :rows, index] = column[:count, :rows]

    def keep(self, members: Reals) -> None:
        """The former columns are replaced and never changed, since an earlier result may hold them."""
        self.columns = {key: members[:, :, index].copy() for index, key in enumerate(self.keys)}
