"""Moving jobs between factories, with a short tabu descent after each move."""

import numpy as np

from exactshop.heuristics.local_search.tabu.search import CriticalSearch, Integers, Solution, solution_of

PATIENCE = 200  # moves without a gain in a first descent
LADDER = ((0.02, 1000), (0.005, 5000), (0.002, 25_000))  # within this share of the best, go on with this patience
TEMPERATURE = 0.008  # as a share of the makespan
CANDIDATES = 200
EXCHANGE_ODDS = np.array([1.0, 0.3, 0.8, 0.3])  # that a first and a second job leave, and come back in return


class FactoryMoves:
    """An annealing walk over assignments of jobs to factories."""

    def __init__(self, tabu: CriticalSearch, random: np.random.Generator) -> None:
        self.tabu, self.random, self.problem = tabu, random, tabu.search.problem
        problem, routes = self.problem, tabu.routes
        self.mode_factory = routes.machine_factory[routes.mode_machine]
        self.firsts = np.array([job.operations[0] for job in problem.jobs])
        # What each job adds to each factory's mean machine load; infinite where it cannot go.
        operation_of = np.array([mode.operation for mode in problem.modes])
        shortest = np.full((tabu.count, problem.factory_count), np.inf)
        np.minimum.at(shortest, (operation_of, self.mode_factory), routes.mode_duration)
        self.load = np.add.reduceat(shortest, self.firsts) / np.bincount(routes.machine_factory)

    def search(self, current: Solution) -> None:
        tabu, search, best = self.tabu, self.tabu.search, current.makespan
        while not tabu.finished:
            if search.plan is not None and search.cost is not None and search.cost < best:  # another worker's find
                shared = solution_of(search.plan, search.cost)
                best, current = shared.makespan, tabu.descend(shared.modes, shared.order, PATIENCE)
            candidate = tabu.descend(self._reassigned(current, best - 1), current.order, PATIENCE)
            for margin, patience in LADDER:
                if candidate.makespan <= best * (1 + margin):
                    candidate = tabu.descend(candidate.modes, candidate.order, patience)
            if candidate.makespan <= current.makespan + self.random.exponential(TEMPERATURE * current.makespan):
                current, best = candidate, min(best, candidate.makespan)

    def _reassigned(self, solution: Solution, goal: int) -> Integers:
        """A random exchange of jobs with the last factory to finish, if possible one whose work fits into `goal`."""
        random, load, factories = self.random, self.load, self.problem.factory_count
        homes = self.mode_factory[solution.modes[self.firsts]]
        totals = np.bincount(homes, load[np.arange(len(homes)), homes], factories)
        ends = solution.starts + self.tabu.routes.mode_duration[solution.modes]
        last = self.mode_factory[solution.modes[random.choice(np.flatnonzero(ends == ends.max()))]]
        other = (last + random.integers(1, factories)) % factories
        here, there = np.flatnonzero(homes == last), np.flatnonzero(homes == other)
        jobs = np.hstack([random.choice(each if len(each) else here, (CANDIDATES, 2)) for each in (here, there)])
        targets = np.array([other, other, last, last])
        moves = (random.random(jobs.shape) < EXCHANGE_ODDS) & (homes[jobs] != targets)
        moves[:, 1::2] &= jobs[:, 1::2] != jobs[:, ::2]
        moves &= np.isfinite(load[jobs, targets])
        arriving, leaving = np.where(moves, load[jobs, targets], 0), np.where(moves, load[jobs, homes[jobs]], 0)
        last_total = totals[last] - leaving[:, :2].sum(axis=1) + arriving[:, 2:].sum(axis=1)
        other_total = totals[other] + arriving[:, :2].sum(axis=1) - leaving[:, 2:].sum(axis=1)
        # Machines cannot be kept busy all the time: allow only as much work as has been seen to fit.
        fitting = goal * min(1.0, 1.03 * totals.max() / max(solution.makespan, 1))
        pick = np.maximum(np.maximum(last_total, other_total), fitting).argmin()
        modes = solution.modes.copy()
        for job, target in zip(jobs[pick, moves[pick]], targets[moves[pick]], strict=True):
            self._send(modes, job, target)
        return modes

    def _send(self, modes: Integers, job: int, factory: int) -> None:
        durations = self.tabu.routes.mode_duration
        for operation in self.problem.jobs[job].operations:
            options = [mode for mode in self.problem.operations[operation].modes if self.mode_factory[mode] == factory]
            modes[operation] = min(options, key=lambda mode: (durations[mode], self.random.random()))
