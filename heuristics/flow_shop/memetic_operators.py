"""The operators of the discrete memetic algorithm of Zhang et al. (2022), section 4.

With several factories, a job sequence is the factories' orders end to end.
"""

from collections.abc import Sequence
from itertools import islice
from random import Random

from exactshop.heuristics.flow_shop.sequencing import Sequencer, Solution, without
from exactshop.heuristics.flow_shop.support import Orders


def weighted_order(fitted: Sequence[int], baseline: Sequence[int], share: float, descending: bool) -> list[int]:
    """Equations (23)-(25): the jobs by their mean position in two seeds, of which `fitted` has the weight `share`."""
    weight = {job: share * position for position, job in enumerate(fitted)}
    for position, job in enumerate(baseline):
        weight[job] += (1 - share) * position
    return sorted(baseline, key=weight.__getitem__, reverse=descending)


def scaled_difference(first: Sequence[int], second: Sequence[int], scale: float, random: Random) -> list[int | None]:
    """Equations (27) and (28): the jobs of `first` where the two differ, each kept with probability `scale`."""
    return [job if random.random() < scale and job != other else None for job, other in zip(first, second, strict=True)]


def reordered_like(sequence: Sequence[int], model: Sequence[int], jobs: set[int]) -> list[int]:
    """`sequence` with the places of `jobs` refilled in the order that they have in `model`."""
    replacements = (job for job in model if job in jobs)
    return [next(replacements) if job in jobs else job for job in sequence]


class Operators:
    def __init__(self, sequencer: Sequencer, random: Random) -> None:
        self.sequencer, self.random = sequencer, random

    def mutated(self, base: Solution, first: Solution, second: Solution, scale: float) -> Solution:
        """Algorithm 2: each job of the difference swaps with the job at its position, or moves behind that job."""
        orders = base.orders
        for position, job in enumerate(scaled_difference(first.jobs, second.jobs, scale, self.random)):
            if job is None or self.sequencer.exhausted:
                continue
            sequence = [each for order in orders for each in order]
            holder = sequence[position]
            if self.random.random() < scale:
                sequence[sequence.index(job)], sequence[position] = holder, job
                orders = self._cut_like(sequence, orders)
            elif holder != job:
                orders = self.sequencer.inserted(without(orders, [job]), [job], after=holder).orders
        return self.sequencer.priced(orders)

    def crossed(self, mutant: Solution, target: Solution) -> tuple[Solution, Solution]:
        """Algorithm 3: the jobs of a random stretch of the mutant take, in each parent, the other parent's order."""
        low, high = sorted(self.random.sample(range(len(mutant.jobs)), 2))
        jobs = set(mutant.jobs[low : high + 1])

        def child(parent: Solution, model: Solution) -> Solution:
            return self.sequencer.priced(self._cut_like(reordered_like(parent.jobs, model.jobs, jobs), parent.orders))

        return child(target, mutant), child(mutant, target)

    def best_block_move(self, solution: Solution) -> Solution:
        """Algorithm 4: the jobs pair off at random, and the stretch of a random sequence between a pair is a block.

        The jobs are those of one factory, since a block drawn from all would overload the one that it goes to.
        """
        jobs = self.random.choice([order for order in solution.orders if order])
        count = len(jobs)
        reference = self.random.sample(jobs, count)
        ends = self.random.sample(range(count), count)
        neighbours = []
        for one, other in zip(ends[::2], ends[1::2], strict=False):
            if self.sequencer.exhausted:
                break
            block = reference[min(one, other) : max(one, other) + 1]
            neighbours.append(self.sequencer.inserted(without(solution.orders, block), block))
        return min(neighbours, default=solution)

    def _cut_like(self, sequence: list[int], shape: Orders) -> Orders:
        """The sequence cut into orders as long as those of `shape`. A job that cannot go there keeps its factory."""
        homes = {job: factory for factory, order in enumerate(shape) for job in order}
        orders: Orders = [[] for _ in shape]
        jobs = iter(sequence)
        for factory, order in enumerate(shape):
            for job in islice(jobs, len(order)):
                orders[factory if factory in self.sequencer.problem.jobs[job].factories else homes[job]].append(job)
        return orders
