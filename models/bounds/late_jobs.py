"""The weight of the jobs that must be late, from the queue at a set of machines."""

from heapq import heappop, heappush

from exactshop.instances.problem.cost import LateJob
from exactshop.models.bounds.heads_tails import Margins
from exactshop.models.bounds.machine_sets import MachineSet
from exactshop.models.bounds.proof import Proof, counted, strongest
from exactshop.models.bounds.queues import Customer, common_clock, customers_at, weight_layers

HEADS_TRIED = 4


class LateJobs:
    """The values are what the queue adds to the weight of the jobs that are late even on their own."""

    def __init__(self, margins: Margins) -> None:
        self.margins, problem = margins, margins.problem
        self.terms: dict[int, tuple[int, int]] = {}  # per job, the last end that is on time, and the weight
        for term in problem.cost.of_type(LateJob):
            index = problem.operations[term.operation].job
            job = problem.jobs[index]
            if not margins.least_value(term):
                self.terms[index] = term.due - min(job.transport[each] for each in job.factories), term.weight

    def moore(self, bottleneck: MachineSet) -> Proof | None:
        """The jobs that arrive from some time on, as if they were all there by then."""
        customers = customers_at(self.margins, bottleneck, self.terms)
        heads = sorted({each.head for each in customers})
        tried = heads[:: -(-len(heads) // HEADS_TRIED) or 1]
        return strongest(self._from(head, [c for c in customers if c.head >= head], bottleneck) for head in tried)

    def _from(self, head: int, customers: list[Customer], bottleneck: MachineSet) -> Proof:
        clock, speed = common_clock(self.margins.problem, bottleneck), len(bottleneck.machines)

        def least_late(jobs: list[Customer]) -> int:
            """Moore's rule: take the jobs by due date, and whenever one is late, give up the longest so far."""
            kept: list[int] = []
            total = 0
            for job in sorted(jobs, key=lambda each: each.due):
                heappush(kept, -job.work)
                total += job.work
                if total > speed * (clock.worked(job.due) - clock.worked(head)):
                    total += heappop(kept)
            return len(jobs) - len(kept)

        return Proof(
            sum(step * least_late(layer) for step, layer in weight_layers(customers)),
            lambda names: (
                f"of {counted(len(customers), 'job')} that queue for {names.machines(bottleneck.machines)},"
                f" at least {least_late(customers)} must be late"
            ),
        )
