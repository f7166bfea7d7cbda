"""Lays a blocking shop out for its kernel."""

from itertools import accumulate

import numpy as np

from exactshop.heuristics.decoding.setup_blocks import setup_blocks
from exactshop.heuristics.local_search.reinsertion.blocking_graph import LABEL, MACHINE, MODE, NODE, BlockingShop
from exactshop.heuristics.local_search.reinsertion.blocking_moves import walk
from exactshop.heuristics.local_search.reinsertion.scope import most_labels
from exactshop.heuristics.local_search.reinsertion.steps import BEST, KEPT
from exactshop.heuristics.local_search.reinsertion.walker import Walker
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing import earliest_plan
from exactshop.instances.problem.timing_kernels import NONE


class BlockingWalker(Walker):
    heat = 0.5

    def __init__(self, problem: Problem, seed: int) -> None:
        super().__init__(problem, seed)
        operations, machines = problem.operations, problem.machines
        setups, offsets, widths = setup_blocks(problem)

        def row_and_column(machine: int, configuration: int) -> tuple[int, int]:
            column = configuration + 1 if machines[machine].setups else 0
            return offsets[machine] + widths[machine] * column, column

        self.jobs["first"] = [job.operations[0] + index for index, job in enumerate(problem.jobs)]
        self.jobs["last"] = [job.last + index + 1 for index, job in enumerate(problem.jobs)]
        nodes = np.zeros(len(operations) + len(problem.jobs) + 1, NODE)  # the last one stands for none
        nodes["machine"] = nodes["freed_by"] = NONE
        own = [at + each.job for at, each in enumerate(operations)]
        work = [0, *accumulate(problem.shortest)]
        nodes["work_left"][own] = [
            work[job.operations.stop] - work[at] for job in problem.jobs for at in job.operations
        ]
        nodes[["first_mode", "end_mode", "release", "wait"]][own] = [
            (each.modes.start, each.modes.stop, each.release, each.min_wait) for each in operations
        ]
        modes = [
            (job := operations[at].job, at + job, machine, duration, *row_and_column(machine, configuration))
            for at, machine, configuration, duration, *_ in problem.modes
        ]
        initial = [(each.ready, row_and_column(at, each.initial_configuration)[0]) for at, each in enumerate(machines)]
        *self.firsts, size = 0, *accumulate(len(each) + 1 for each in problem.modes_on)
        self.work = len(nodes) * (200 + 5 * len(machines)) + 200 * most_labels(problem)
        self.shop = BlockingShop(
            run=self.runs,
            jobs=self.jobs,
            nodes=nodes,
            modes=np.array(modes, MODE),
            machines=np.array(initial, MACHINE),
            setups=setups,
            firsts=np.array(self.firsts, np.int64),
            sequences=np.zeros((3, size), np.int64),
            chosen=np.zeros(len(problem.jobs), np.int64),
            order=np.zeros(2 * len(nodes), np.int64),
            stack=np.zeros(len(nodes), np.int64),
            awaited=np.zeros((len(nodes), len(machines)), np.int32),
            labels=np.zeros(1 + most_labels(problem), LABEL),
        )

    def advance(self, steps: int, from_nothing: bool = False) -> None:
        walk(self.shop, steps, from_nothing)

    def best_plan(self) -> Plan:
        row, problem = self.shop.sequences[BEST].tolist(), self.problem
        chosen = [row[first + 1 : first + 1 + row[first]] for first in self.firsts]
        sequences = [[problem.modes[mode].operation for mode in modes] for modes in chosen]
        plan = earliest_plan(problem, sorted(mode for modes in chosen for mode in modes), sequences)
        assert plan is not None
        return plan

    def _load(self, plan: Plan) -> None:
        for first, sequence in zip(self.firsts, plan.sequences, strict=True):
            modes = [plan.modes[operation] for operation in sequence]
            self.shop.sequences[KEPT, first : first + 1 + len(modes)] = [len(modes), *modes]
