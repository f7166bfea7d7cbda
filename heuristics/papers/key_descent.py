"""A local search for populations of random keys. It is in neither paper: keys alone converge too slowly with setups."""

import numpy as np

from exactshop.heuristics.decoding.evaluator import Evaluator
from exactshop.heuristics.decoding.workspace import HELD, LATEST, Reals
from exactshop.heuristics.papers.grasp.phases import improve
from exactshop.heuristics.papers.populations import Decoder
from exactshop.heuristics.papers.random_keys import FACTORY_KEY, MODE_KEY, PRIORITY
from exactshop.instances.problem.problem import NONE
from exactshop.instances.problem.timing_kernels import Integers

PATIENCE = 100  # moves per operation without an improvement


class KeyDescent:
    """Spends a `share` of all evaluations on GRASP's moves, on one member at a time, and writes the result back."""

    def __init__(self, evaluator: Evaluator, decoder: Decoder, share: float) -> None:
        self.evaluator, self.decoder, self.share = evaluator, decoder, share
        self.sequence, self.trial = np.zeros((2, evaluator.size), np.int64)
        self.member, self.left, self.spent = NONE, 0, 0
        self.settled: set[float] = set()  # the fitness of members that have had their turn

    def advance(self, keys: Reals, fitness: Reals) -> None:
        evaluator, patience = self.evaluator, PATIENCE * self.evaluator.size
        owed = int((self.share * evaluator.evaluations - self.spent) / (1 - self.share))
        while owed > 0 and evaluator.running() and (self.member != NONE or self._begin(keys, fitness)):
            steps = min(owed, self.left, evaluator.batch)
            improved_at = improve(evaluator.space, self.sequence, self.trial, steps, True)
            self.left = patience - (steps - improved_at) if improved_at else self.left - steps
            self.spent, owed = self.spent + steps, owed - steps
            if not self.left:
                self._write_back(keys, fitness)

    def _begin(self, keys: Reals, fitness: Reals) -> bool:
        """Take the best member that has not had its turn, or else a random one."""
        evaluator, space = self.evaluator, self.evaluator.space
        fresh = (int(member) for member in np.argsort(fitness, kind="stable") if fitness[member] not in self.settled)
        member = next(fresh, int(evaluator.random.integers(len(fitness))))
        if np.isinf(self.decoder(evaluator, keys[member : member + 1])[0]):
            return False
        self.sequence[:], space.scores[HELD] = space.order, space.scores[LATEST]
        self.member, self.left = member, PATIENCE * evaluator.size
        return True

    def _write_back(self, keys: Reals, fitness: Reals) -> None:
        improved = keys_of(self.evaluator, self.sequence)[None, : keys.shape[1]]
        value = self.decoder(self.evaluator, improved)[0]
        if value <= fitness[self.member]:
            keys[self.member], fitness[self.member] = improved[0], value
        self.settled.add(float(fitness[self.member]))
        self.member = NONE


def keys_of(evaluator: Evaluator, sequence: Integers) -> Reals:
    """Keys that stand for the sequence, each in the middle of the interval that has its meaning."""
    space, jobs, keys = evaluator.space, evaluator.problem.jobs, np.empty((3, len(sequence)), np.float32)
    modes = space.modes[sequence]
    lower = np.where(sequence > space.options[modes.operation, modes.factory], space.modes.share[sequence - 1], 0)
    keys[MODE_KEY, modes.operation] = (lower + modes.share) / 2
    keys[PRIORITY, modes.operation] = (np.arange(len(sequence)) + 0.5) / len(sequence)
    keys[FACTORY_KEY, modes.operation] = [
        (sorted(jobs[job].factories).index(factory) + 0.5) / len(jobs[job].factories)
        for job, factory in zip(modes.job.tolist(), modes.factory.tolist(), strict=True)
    ]
    return keys
