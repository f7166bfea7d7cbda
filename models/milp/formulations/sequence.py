"""The sequence model: a binary for each pair of operations that may meet on a machine says which goes first.

Equation numbers are those of Mahmoodjanloo et al. (2020).
"""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.features import CHAIN_SHOP, MORE_TERMS, SHARED_RESOURCES, TIME_LAGS, Feature
from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.blocks.any_order import add_job_turns
from exactshop.models.milp.blocks.neighbours import NeighbourSetups
from exactshop.models.milp.blocks.pair_order import PairOrder
from exactshop.models.milp.declare import Block, Model, at_least, constraint, index_set
from exactshop.models.milp.formulations.general import GeneralMilp, downtime_rows
from exactshop.models.structure.resources import amounts_used
from exactshop.models.structure.setups import pairwise_is_exact


class SequenceModel(GeneralMilp):
    name = "milp-sequence"
    supported = CHAIN_SHOP | TIME_LAGS | SHARED_RESOURCES | MORE_TERMS

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        machines = zip(problem.machines, problem.modes_on, strict=True)
        pairs = sum(len(modes) ** 2 * (3 if machine.setups else 1) for machine, modes in machines)
        pairs += sum(len(job.operations) ** 2 for job in problem.jobs if job.any_order)
        pairs += sum(3 * len(users) ** 2 for users in amounts_used(problem))
        return 7 * len(problem.modes) + pairs + downtime_rows(problem)

    def order_machines(self, m: Model) -> list[Block]:
        problem, times, modes = self.problem, self.times, self.problem.modes
        self.order = order = PairOrder(m, problem, self.assignment)
        by_neighbours = {k for k in m.MACHINES if not pairwise_is_exact(problem, k)}

        def setup(k: int, before: int, after: int) -> int:
            return 0 if k in by_neighbours else problem.machines[k].setup(before, after)

        m.MODE_PAIRS = index_set((pair for k in m.MACHINES for pair in permutations(problem.modes_on[k], 2)), 2)

        @constraint(m, m.MODE_PAIRS)
        def no_overlap(first: int, second: int) -> Any:
            r"""On one machine, the later operation waits for the earlier one to leave, and for the setup, unless only
            neighbours pay one. (19), (20)
            $$ S_{o(n)} \ge L_{o(l)} + s_{ln} - M (3 - y_{o(l)o(n)} - x_l - x_n) \quad \forall k,\ l, n \in N_k $$"""
            a, b = modes[first].operation, modes[second].operation
            gap = setup(modes[first].machine, modes[first].configuration, modes[second].configuration)
            if a == b or (problem.on_one_route(a, b) and (a > b or not gap)):
                return None
            apart = 3 - order.precedes(a, b) - m.chosen[first] - m.chosen[second]
            return at_least(m.start[b], times.leave(a), gap, unless=apart)

        @constraint(m, m.OPERATIONS)
        def machine_ready(o: int) -> Any:
            r"""An operation waits until its machine is ready and out of its initial configuration.
            $$ S_o \ge \sum_k \sum_{n \in N_o \cap N_k} \max(h_o, r_k + s_{0n}) \, x_n \quad \forall o $$"""
            ready = {}
            for mode in problem.operations[o].modes:
                k, configuration = modes[mode].machine, modes[mode].configuration
                ready[mode] = problem.machines[k].ready + setup(
                    k, problem.machines[k].initial_configuration, configuration
                )
            if max(ready.values()) <= m.head[o]:
                return None
            return m.start[o] >= sum(max(time, m.head[o]) * m.chosen[mode] for mode, time in ready.items())

        blocks: list[Block] = [order]
        if by_neighbours:
            neighbours = NeighbourSetups(m, problem, sorted(by_neighbours), times, self.links, order)
            blocks += [neighbours, neighbours.around_windows(self.assignment)]
        if Feature.ANY_ORDER in problem.features:
            add_job_turns(m, problem, order, set(m.SET_UP if by_neighbours and problem.setups_need_job else ()))
        return blocks

    def sequences(self, modes: Sequence[int]) -> list[list[int]]:
        sequences = []
        for k, eligible in enumerate(self.assignment.operations_on):
            present = [o for o in eligible if self.problem.modes[modes[o]].machine == k]
            turn = {b: sum(pyo.value(self.order.precedes(a, b)) for a in present if a != b) for b in present}
            sequences.append(sorted(present, key=turn.__getitem__))
        return sequences
