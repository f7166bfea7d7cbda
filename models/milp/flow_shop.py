"""The compact MILPs of the distributed permutation flow shop, by pairs of jobs and by positions."""

from abc import abstractmethod
from collections.abc import Sequence
from itertools import combinations, permutations
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.problem import Problem
from exactshop.models.formulation import too_large
from exactshop.models.milp.declare import Model, PlanValues, at_least, constraint, index_set, variable
from exactshop.models.milp.formulation import MilpFormulation
from exactshop.models.milp.objective import minimise
from exactshop.models.milp.operations import break_factory_symmetry
from exactshop.models.structure.flow_shop import FLOW_SHOP, FlowShop, flow_shop_refusal


class FlowShopMilp(MilpFormulation):
    plain_forms = (False,)

    supported = FLOW_SHOP

    @classmethod
    def unfit(cls, problem: Problem) -> str | None:
        return flow_shop_refusal(problem)

    @abstractmethod
    def order_jobs(self, m: Model) -> None:
        """Declare the order of the jobs in each factory, and their times."""

    @abstractmethod
    def rank(self, job: int, factory: int) -> float:
        """A number that sorts the jobs of a factory in the solution that the variables hold."""

    def build(self, m: Model) -> None:
        self.shop = shop = FlowShop(self.problem)
        m.JOBS, m.STAGES, m.FACTORIES = index_set(shop.jobs), index_set(shop.stages), index_set(shop.factories)
        m.duration = pyo.Param(m.JOBS, m.STAGES, initialize=lambda _, j, k: shop.time[j][k])
        m.least_head = pyo.Param(m.STAGES, initialize=lambda _, k: min(head[k] for head in shop.head))
        m.least_tail = pyo.Param(m.STAGES, initialize=lambda _, k: min(tail[k] for tail in shop.tail))
        m.in_factory = variable(m.JOBS, m.FACTORIES, domain=pyo.Binary, value=PlanValues.in_factory)
        m.makespan = variable(bounds=(self.limits.least_makespan(self.problem.cost), None), value=PlanValues.last_end)

        @constraint(m, m.JOBS)
        def one_factory(j: int) -> Any:
            r"""Each job runs in exactly one factory.
            $$ \sum_f z_{jf} = 1 \quad \forall j $$"""
            return sum(m.in_factory[j, f] for f in m.FACTORIES) == 1

        @constraint(m, m.FACTORIES, m.STAGES)
        def machine_load(f: int, k: int) -> Any:
            r"""The least head, a machine's work and the least tail fit in.
            $$ h_k + \sum_j p_{jk} z_{jf} + t_k \le C_{\max} \quad \forall f, k $$"""
            work = sum(m.duration[j, k] * m.in_factory[j, f] for j in m.JOBS)
            return m.least_head[k] + work + m.least_tail[k] <= m.makespan

        self.order_jobs(m)
        if self.symmetry:
            break_factory_symmetry(m, self.symmetry)
        minimise(m, m.makespan, self.options)

    def add_starts(self, m: Model) -> None:
        limits, operation = self.limits, self.shop.operation
        m.start = variable(
            m.JOBS,
            m.STAGES,
            bounds=lambda _, j, k: (limits.head[operation(j, k)], limits.latest_start(operation(j, k))),
            value=lambda s, j, k: s.start(operation(j, k)),
        )

    def sequences(self, modes: Sequence[int]) -> list[list[int]]:
        homes = {self.shop.home(mode) for mode in modes}
        orders = [sorted((self.rank(j, f), j) for j, home in homes if home == f) for f in self.shop.factories]
        return self.shop.sequences([[job for _, job in order] for order in orders])

    def start_of(self, operation: int) -> Any:
        return self.native.start[self.shop.place(operation)]

    def end_of(self, operation: int) -> Any:
        return self.start_of(operation) + self.problem.shortest[operation]

    def runs_in(self, mode: int) -> Any:
        return self.native.in_factory[self.shop.home(mode)]


class FlowShopSequenceModel(FlowShopMilp):
    """`ahead[i, j]`: job i goes before job j in the same factory."""

    name = "milp-sequence"

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        return len(problem.jobs) * (len(problem.operations) + len(problem.jobs) * (problem.factory_count + 1) // 2)

    def order_jobs(self, m: Model) -> None:
        shop, blocking = self.shop, self.problem.blocking

        def is_ahead(s: PlanValues, i: int, j: int) -> bool:
            return s.homes[i] == s.homes[j] and s.before(shop.operation(i, 0), shop.operation(j, 0))

        m.PAIRS = index_set(combinations(shop.jobs, 2), 2)
        m.ORDERED_PAIRS = index_set(permutations(shop.jobs, 2), 2)
        m.ahead = variable(m.ORDERED_PAIRS, domain=pyo.Binary, value=is_ahead)
        self.add_starts(m)

        @constraint(m, m.JOBS, m.STAGES)
        def route(j: int, k: int) -> Any:
            r"""A job takes the stages in order, and is done by the makespan.
            $$ S_{j,k+1} \ge S_{jk} + p_{jk}, \quad C_{\max} \ge S_{jk} + p_{jk} \text{ for the last } k
            \quad \forall j, k $$"""
            return (m.start[j, k + 1] if k + 1 in shop.stages else m.makespan) >= m.start[j, k] + m.duration[j, k]

        @constraint(m, m.PAIRS, m.FACTORIES)
        def some_order(i: int, j: int, f: int) -> Any:
            r"""Of two jobs in one factory, one is ahead.
            $$ y_{ij} + y_{ji} \ge z_{if} + z_{jf} - 1 \quad \forall i < j,\ f $$"""
            return m.ahead[i, j] + m.ahead[j, i] >= m.in_factory[i, f] + m.in_factory[j, f] - 1

        @constraint(m, m.PAIRS)
        def one_order(i: int, j: int) -> Any:
            r"""At most one of two jobs is ahead.
            $$ y_{ij} + y_{ji} \le 1 \quad \forall i < j $$"""
            return m.ahead[i, j] + m.ahead[j, i] <= 1

        @constraint(m, m.ORDERED_PAIRS, m.STAGES)
        def no_overlap(i: int, j: int, k: int) -> Any:
            r"""A job enters a stage after each job ahead of it has left; under blocking, left for the next stage.
            $$ S_{jk} \ge L_{ik} - M (1 - y_{ij}) \quad \forall i \ne j,\ k $$"""
            if blocking and k + 1 in shop.stages:
                return at_least(m.start[j, k], m.start[i, k + 1], unless=1 - m.ahead[i, j])
            return at_least(m.start[j, k], m.start[i, k], m.duration[i, k], unless=1 - m.ahead[i, j])

        @constraint(m, m.JOBS, m.STAGES)
        def work_ahead(j: int, k: int) -> Any:
            r"""A job waits at each stage for all the work ahead of it.
            $$ S_{jk} \ge h_k + \sum_{i \ne j} p_{ik} y_{ij} \quad \forall j, k $$"""
            work = sum(m.duration[i, k] * m.ahead[i, j] for i in m.JOBS if i != j)
            return m.start[j, k] >= m.least_head[k] + work

        @constraint(m, m.JOBS, m.STAGES)
        def work_behind(j: int, k: int) -> Any:
            r"""All the work behind a job fits between its end and the makespan.
            $$ S_{jk} + p_{jk} + \sum_{i \ne j} p_{ik} y_{ji} + t_k \le C_{\max} \quad \forall j, k $$"""
            work = sum(m.duration[i, k] * m.ahead[j, i] for i in m.JOBS if i != j)
            return m.start[j, k] + m.duration[j, k] + work + m.least_tail[k] <= m.makespan

    def rank(self, job: int, factory: int) -> float:
        return float(self.native.start[job, 0].value)


class FlowShopPositionModel(FlowShopMilp):
    """`placed[j, f, q]`: job j is the q-th of factory f. Times belong to positions; a job's are added on demand."""

    name = "milp-position"
    has_job_times = False  # they are added when someone asks for a start

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        return len(problem.modes) * (3 + len(problem.jobs) // 4)  # each row has a term per job

    def order_jobs(self, m: Model) -> None:
        stages, horizon = self.shop.stages, max(self.limits.latest_end)
        m.POSITIONS = index_set(self.shop.jobs)
        slots = m.FACTORIES * m.POSITIONS * m.STAGES
        m.placed = variable(m.JOBS, m.FACTORIES, m.POSITIONS, domain=pyo.Binary, value=self.is_placed)
        m.slot_start = variable(slots, bounds=(0, horizon), value=self.enters)
        m.slot_end = variable(slots, bounds=(0, horizon), value=lambda s, f, q, k: self.in_slot(s, s.ends, f, q, k))

        @constraint(m, m.JOBS, m.FACTORIES)
        def one_position(j: int, f: int) -> Any:
            r"""A job takes one position in its factory.
            $$ \sum_q x_{jfq} = z_{jf} \quad \forall j, f $$"""
            return sum(m.placed[j, f, q] for q in m.POSITIONS) == m.in_factory[j, f]

        @constraint(m, m.FACTORIES, m.POSITIONS)
        def one_job(f: int, q: int) -> Any:
            r"""A position holds at most one job, and only if the position before it does.
            $$ \sum_j x_{jfq} \le \sum_j x_{jf,q-1} \le 1 \quad \forall f, q $$"""
            return sum(m.placed[j, f, q] for j in m.JOBS) <= (sum(m.placed[j, f, q - 1] for j in m.JOBS) if q else 1)

        @constraint(m, m.FACTORIES, m.POSITIONS, m.STAGES)
        def processing(f: int, q: int, k: int) -> Any:
            r"""A position lasts as long as its job.
            $$ C_{fqk} = S_{fqk} + \sum_j p_{jk} x_{jfq} \quad \forall f, q, k $$"""
            work = sum(m.duration[j, k] * m.placed[j, f, q] for j in m.JOBS)
            return m.slot_end[f, q, k] == m.slot_start[f, q, k] + work

        @constraint(m, m.FACTORIES, m.POSITIONS, m.STAGES)
        def route(f: int, q: int, k: int) -> Any:
            r"""A position takes the stages in order.
            $$ S_{fqk} \ge C_{fq,k-1} \quad \forall f, q,\ k > 0 $$"""
            return m.slot_start[f, q, k] >= m.slot_end[f, q, k - 1] if k else None

        @constraint(m, m.FACTORIES, m.POSITIONS, m.STAGES)
        def succession(f: int, q: int, k: int) -> Any:
            r"""A position enters a stage after the one before has left; under blocking, left for the next stage.
            $$ S_{fqk} \ge L_{f,q-1,k} \quad \forall f,\ q > 0,\ k $$"""
            if not q:
                return None
            held = self.problem.blocking and k + 1 in stages
            return m.slot_start[f, q, k] >= (m.slot_start[f, q - 1, k + 1] if held else m.slot_end[f, q - 1, k])

        @constraint(m, m.FACTORIES)
        def last_end(f: int) -> Any:
            r"""The makespan covers the last position of every factory.
            $$ C_{\max} \ge C_{fqk} \quad \forall f, \text{ for the last } q \text{ and } k $$"""
            return m.makespan >= m.slot_end[f, m.POSITIONS.last(), stages[-1]]

    def is_placed(self, s: PlanValues, j: int, f: int, q: int) -> bool:
        return s.job_orders[f][q : q + 1] == [j]

    def in_slot(self, s: PlanValues, times: Sequence[int], f: int, q: int, k: int) -> int:
        """Unused positions lie at the end of the schedule."""
        return times[self.shop.operation(s.job_orders[f][q], k)] if q < len(s.job_orders[f]) else s.makespan

    def enters(self, s: PlanValues, f: int, q: int, k: int) -> int:
        """The stage after the last is the way out."""
        return (
            self.in_slot(s, s.plan.starts, f, q, k) if k in self.shop.stages else self.in_slot(s, s.ends, f, q, k - 1)
        )

    @property
    def slot_starts(self) -> Any:
        return self.native.slot_start

    def _add_job_times(self, m: Model) -> None:
        if (size := 2 * len(self.problem.jobs) * len(self.problem.modes)) > self.most_constraints:
            raise too_large(f"{self.name} with a time for each job", size, self.most_constraints)
        self.add_starts(m)

        @constraint(m, m.JOBS, m.FACTORIES, m.POSITIONS, m.STAGES)
        def not_before_slot(j: int, f: int, q: int, k: int) -> Any:
            r"""A job's own start $S_{jk}$ is no earlier than its position's.
            $$ S_{jk} \ge S_{fqk} - M (1 - x_{jfq}) \quad \forall j, f, q, k $$"""
            return at_least(m.start[j, k], self.slot_starts[f, q, k], unless=1 - m.placed[j, f, q])

        @constraint(m, m.JOBS, m.FACTORIES, m.POSITIONS, m.STAGES)
        def not_after_slot(j: int, f: int, q: int, k: int) -> Any:
            r"""A job starts no later than its position.
            $$ S_{jk} \le S_{fqk} + M (1 - x_{jfq}) \quad \forall j, f, q, k $$"""
            return at_least(self.slot_starts[f, q, k], m.start[j, k], unless=1 - m.placed[j, f, q])

    def start_of(self, operation: int) -> Any:
        if not self.has_job_times:
            self._add_job_times(self.native)
            self.has_job_times = True
        return super().start_of(operation)

    def time_variables(self) -> list[Any]:
        return list(self.slot_starts.values())

    def rank(self, job: int, factory: int) -> float:
        return float(max(self.shop.jobs, key=lambda q: self.native.placed[job, factory, q].value))

    def solution_starts(self) -> list[int]:
        m, shop = self.native, self.shop
        homes = [(j, max(shop.factories, key=lambda f: pyo.value(m.in_factory[j, f]))) for j in shop.jobs]
        slots = [(f, int(self.rank(j, f))) for j, f in homes]
        return [round(self.slot_starts[f, q, k].value) for f, q in slots for k in shop.stages]
