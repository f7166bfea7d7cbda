"""The least weighted load that remains from each progress and state, for machine weights that make it bind."""

import numpy as np

from exactshop.core.search import Search
from exactshop.models.exact.labelling.progress_labels import Loads, Numbers, Routes, Rows, fill_loads

WEIGHT_TOTAL = 100
TABLES = 4
CELLS_PER_BATCH = 500_000


def weighted_loads(search: Search, routes: Routes, first: Rows) -> Loads | None:
    """The tables of a few sets of weights, or None if time is up. Each table proves a bound.

    The weights start equal, and move towards the machines that the cheapest way through the jobs loads most.
    """
    machines, states = routes.configuration_in.shape
    progresses, batch = int(np.prod(np.diff(routes.first_operation) + 1)), 1 + CELLS_PER_BATCH // states
    loads = Loads(np.zeros((TABLES, machines), np.int64), np.zeros((TABLES, progresses, states), np.int32))
    shares = np.ones(machines)
    for attempt, (weights, left) in enumerate(zip(*loads, strict=True)):
        weights[:] = np.ceil(WEIGHT_TOTAL * shares / shares.sum())
        for high in range(progresses - 1, 0, -batch):
            if search.finished:
                return None
            fill_loads(routes, weights, left, max(0, high - batch), high)
        totals = first[:, :machines] @ weights + left[0]
        search.prove(search.problem, -(-int(totals.min()) // int(weights.sum())), "labelling")
        state = int(totals.argmin())
        busy = np.maximum(1, first[state, :machines] + _cheapest_way(routes, weights, left, state))
        shares *= np.exp((busy / busy.mean() - 1) / (2 + attempt))
    return loads


def _cheapest_way(routes: Routes, weights: Numbers, left: Rows, state: int) -> Numbers:
    """Each machine's work and setups along the steps that give `left[0, state]`."""
    busy, progress, waiting = np.zeros_like(weights), 0, routes.first_operation[:-1].copy()
    while len(jobs := np.flatnonzero(waiting < routes.first_operation[1:])):
        steps = []
        for job in jobs:
            for mode in range(routes.first_mode[waiting[job]], routes.first_mode[waiting[job] + 1]):
                k, after = routes.machine[mode], routes.configuration[mode]
                before = routes.configuration_in[k, state]
                time = routes.setup[k, before, after] + routes.duration[mode]
                onward = progress + routes.job_digit[job], state + (after - before) * routes.machine_digit[k]
                steps.append((weights[k] * time + left[onward], job, k, time, onward))
        _, job, k, time, (progress, state) = min(steps)
        waiting[job] += 1
        busy[k] += time
    return busy
