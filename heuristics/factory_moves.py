"""Moving jobs between factories, with a short tabu descent after each move."""

import numpy as np

from exactshop.heuristics.critical_search import CriticalSearch, Integers, Solution, solution_of

PATIENCE = 300
CANDIDATES = 12
TEMPERATURE = 0.004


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
            modes = self._reassigned(current)
            candidate = tabu.descend(modes, current.order, PATIENCE)
            if candidate.makespan <= best * 1.01:
                candidate = tabu.descend(candidate.modes, candidate.order, 5 * PATIENCE)
            if candidate.makespan <= current.makespan + self.random.exponential(TEMPERATURE * current.makespan):
                current, best = candidate, min(best, candidate.makespan)

    def _reassigned(self, solution: Solution) -> Integers:
        """Of a few random moves and swaps out of the last factory to finish, the one that balances the work best."""
        random, load = self.random, self.load
        homes = self.mode_factory[solution.modes[self.firsts]]
        totals = np.bincount(homes, load[np.arange(len(homes)), homes], self.problem.factory_count)
        ends = solution.starts + self.tabu.routes.mode_duration[solution.modes]
        last = self.mode_factory[solution.modes[random.choice(np.flatnonzero(ends == ends.max()))]]
        jobs = random.choice(np.flatnonzero(homes == last), CANDIDATES)
        partners = random.integers(0, len(homes), CANDIDATES)
        is_swap = (random.random(CANDIDATES) < 0.8) & (homes[partners] != last)
        shifted = (last + random.integers(1, self.problem.factory_count, CANDIDATES)) % self.problem.factory_count
        targets = np.where(is_swap, homes[partners], shifted)
        here = totals[last] - load[jobs, last] + np.where(is_swap, load[partners, last], 0)
        there = totals[targets] + load[jobs, targets] - np.where(is_swap, load[partners, targets], 0)
        worst = np.maximum(here, there)
        pick = np.maximum(worst, 0.85 * solution.makespan).argmin()  # well below the makespan, balance says nothing
        modes = solution.modes.copy()
        if np.isfinite(worst[pick]):
            self._send(modes, jobs[pick], targets[pick])
            if is_swap[pick]:
                self._send(modes, partners[pick], last)
        return modes

    def _send(self, modes: Integers, job: int, factory: int) -> None:
        durations = self.tabu.routes.mode_duration
        for operation in self.problem.jobs[job].operations:
            options = [mode for mode in self.problem.operations[operation].modes if self.mode_factory[mode] == factory]
            modes[operation] = min(options, key=lambda mode: (durations[mode], self.random.random()))
