"""Ruling out one makespan after another by listing the undominated partial schedules that could meet it."""

import math

import numpy as np

from exactshop.core.search import Search
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing import earliest_plan
from exactshop.models.bounds.proof import Proof
from exactshop.models.exact.labelling.loads import weighted_loads
from exactshop.models.exact.labelling.progress_labels import FULL, PARENT, Loads, Pool, Routes, Rows, extend_labels
from exactshop.models.exact.labelling.routes import first_labels, operations_done, pack_routes

STEP = 0.025  # of the bound: labels multiply so fast that the earlier targets cost little beside the last
MOST_LABELS, MOST_CELLS_IN_A_LAYER, POOL_ROWS = 25_000_000, 30_000_000, 200_000  # at most 450 MB in all
LABELS_PER_BATCH = 20_000


def labelling_bound(search: Search) -> Proof | None:
    known = search.bound
    label_search(search)
    if search.bound == known:
        return None
    return Proof(search.bound, lambda names: "no undominated partial schedule can be completed within less time")


def label_search(search: Search) -> None:
    """Raise the bound until a schedule meets it, or time or room runs out. The problem must suit labelling."""
    problem, routes = search.problem, pack_routes(search.problem)
    first = first_labels(problem, routes, search.bound)
    if (loads := weighted_loads(search, routes, first)) is None:
        return
    labeller = _Labeller(search, routes, loads, first)
    while not search.finished:
        step = max(1, int(STEP * search.bound))
        gap = math.inf if search.cost is None else search.cost - search.bound
        if not labeller.rules_out(search.bound - 1 + (int(gap) if gap < 1.5 * step else step)):
            return


class _Labeller:
    def __init__(self, search: Search, routes: Routes, loads: Loads, first: Rows) -> None:
        self.search, self.routes, self.loads, self.first = search, routes, loads, first
        done = operations_done(routes)
        self.layers = np.split(np.argsort(done, kind="stable"), np.cumsum(np.bincount(done))[:-1])[1:]
        self.spans = np.zeros((len(done), 2), np.int32)
        self.spans[0, 1], width = first.shape
        self.buffers = np.empty((2, MOST_CELLS_IN_A_LAYER // width, width), np.int32)
        links, heads, waiting = (np.zeros(size, np.int64) for size in (POOL_ROWS, len(first), len(routes.job_digit)))
        self.pool = Pool(np.empty((POOL_ROWS, width), np.int32), links, heads, waiting)

    def rules_out(self, target: int) -> bool:
        """Whether no schedule ends by `target`. If some may, the best is offered and its makespan is a bound."""
        search, labels = self.search, self.first
        steps: list[Rows] = []  # the parent and the mode of each label, layer by layer
        for depth, layer in enumerate(self.layers):
            new, top = self.buffers[depth % 2], 0
            for batch in np.array_split(layer, min(len(layer), 1 + len(labels) // LABELS_PER_BATCH)):
                top = extend_labels(self.routes, self.loads, self.pool, target, batch, self.spans, labels, new, top)
                if top == FULL or search.finished or top + sum(map(len, steps)) > MOST_LABELS:
                    return False
            if not top:
                search.prove(search.problem, target + 1, "labelling")
                return True
            labels = new[:top]
            steps.append(labels[:, PARENT:].copy())
        makespans = labels[:, : len(self.routes.machine_digit)].max(axis=1)
        if plan := _traced_plan(search.problem, steps, int(makespans.argmin())):
            search.offer(plan, "labelling")
        search.prove(search.problem, int(makespans.min()), "labelling")
        return False


def _traced_plan(problem: Problem, steps: list[Rows], label: int) -> Plan | None:
    modes = [0] * len(problem.operations)
    sequences: list[list[int]] = [[] for _ in problem.machines]
    for layer in reversed(steps):
        label, mode = layer[label].tolist()
        operation, machine = problem.modes[mode].operation, problem.modes[mode].machine
        modes[operation] = mode
        sequences[machine].insert(0, operation)
    return earliest_plan(problem, modes, sequences)
