"""The compact position model of the distributed permutation flow shop. It needs no big M."""

from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.plan import Plan, end_times
from exactshop.instances.problem.problem import Problem
from exactshop.models.formulation import too_large
from exactshop.models.milp.declare import Model, Values, at_least, constraint, index_set
from exactshop.models.milp.formulations.flow_shop import FlowShopMilp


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
        m.placed = pyo.Var(m.JOBS, m.FACTORIES, m.POSITIONS, domain=pyo.Binary)
        m.slot_start = pyo.Var(m.FACTORIES, m.POSITIONS, m.STAGES, domain=pyo.NonNegativeReals, bounds=(0, horizon))
        m.slot_end = pyo.Var(m.FACTORIES, m.POSITIONS, m.STAGES, bounds=(0, horizon))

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

    @property
    def slot_starts(self) -> Any:
        return self.native.slot_start

    def _add_job_times(self, m: Model) -> None:
        if (size := 2 * len(self.problem.jobs) * len(self.problem.modes)) > self.most_constraints:
            raise too_large(f"{self.name} with a time for each job", size, self.most_constraints)
        m.start = pyo.Var(m.JOBS, m.STAGES, domain=pyo.NonNegativeReals, bounds=self.start_limits)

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

    def turn(self, job: int, factory: int) -> float:
        return float(max(self.shop.jobs, key=lambda q: self.native.placed[job, factory, q].value))

    def solution_starts(self) -> list[int]:
        m, shop = self.native, self.shop
        homes = [(j, max(shop.factories, key=lambda f: pyo.value(m.in_factory[j, f]))) for j in shop.jobs]
        slots = [(f, int(self.turn(j, f))) for j, f in homes]
        return [round(self.slot_starts[f, q, k].value) for f, q in slots for k in shop.stages]

    def order_values(self, plan: Plan, orders: list[list[int]]) -> Values:
        m, ends = self.native, end_times(self.problem, plan)
        yield from ((variable, orders[f][q : q + 1] == [j]) for (j, f, q), variable in m.placed.items())
        for slots, times in ((m.slot_start, plan.starts), (m.slot_end, ends)):
            for (f, q, k), variable in slots.items():
                yield variable, times[self.shop.operation(orders[f][q], k)] if q < len(orders[f]) else max(ends)
        if self.has_job_times:
            yield from zip(m.start.values(), plan.starts, strict=True)
