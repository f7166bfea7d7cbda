"""The compact CP-SAT model of the distributed permutation flow shop, with or without blocking.

It decides per job, not per operation: a factory, and an order against each other job.
"""

from itertools import combinations, permutations
from typing import Any

from ortools.sat.python.cp_model import IntVar

from exactshop.instances.problem.plan import Plan, cost_of
from exactshop.instances.problem.problem import Problem
from exactshop.models.cp.declare import stated
from exactshop.models.cp.driver import Solution
from exactshop.models.cp.formulation import OpenCpFormulation
from exactshop.models.cp.intervals import Values, break_factory_symmetry, no_time_left
from exactshop.models.formulation import BuildOptions, overflow_refusal
from exactshop.models.structure.flow_shop import FLOW_SHOP, FlowShop, flow_shop_refusal
from exactshop.models.structure.time_windows import TimeWindows


class FlowShopModel(OpenCpFormulation):
    """`ahead[i, j]`: job i goes before job j in the same factory. `opens` and `closes`: a factory's first and last."""

    name = "cp"
    supported = FLOW_SHOP
    plain_forms = (False,)

    @classmethod
    def unfit(cls, problem: Problem) -> str | None:
        return flow_shop_refusal(problem) or overflow_refusal(problem)

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        return len(problem.jobs) * (len(problem.operations) + 3 * len(problem.jobs) * problem.factory_count)

    def __init__(self, problem: Problem, options: BuildOptions) -> None:
        super().__init__(problem, options)
        self.shop = shop = FlowShop(problem)
        model, limits = self.native, TimeWindows(problem, options.cutoff)
        if limits.is_empty:
            no_time_left(model)
        least = max(limits.least_makespan(problem.cost), options.lower_bound or 0)
        self.makespan = model.new_int_var(least, max(least, *limits.latest_end), "makespan")
        self.start = [
            [
                model.new_int_var(limits.head[o], limits.latest_start(o), f"start[{j},{k}]")
                for k, o in enumerate(problem.jobs[j].operations)
            ]
            for j in shop.jobs
        ]
        self.in_factory, self.opens, self.closes = map(self._per_job_and_factory, ("in_factory", "opens", "closes"))
        self.ahead: dict[tuple[int, int], Any] = {}
        self.blocks.append(self)
        for j in shop.jobs:
            self._add_job(j)
        self._add_job_order()
        for factory in shop.factories:
            self._add_capacity(factory)
        if self.symmetry:
            break_factory_symmetry(model, self.symmetry, self.in_factory)
        model.minimize(self.makespan)

    @stated("route")
    def _add_job(self, j: int) -> None:
        r"""A job runs in one factory, takes the stages in order, and is done by the makespan.
        $$ \sum_f z_{jf} = 1 \quad \forall j $$
        $$ S_{j,k+1} \ge S_{jk} + p_{jk}, \quad C_{\max} \ge S_{jk} + p_{jk} \text{ for the last } k
        \quad \forall j, k $$"""
        model, shop = self.native, self.shop
        model.add_exactly_one(self.in_factory[j, f] for f in shop.factories)
        for k, following in enumerate([*self.start[j][1:], self.makespan]):
            model.add(following >= self.start[j][k] + shop.time[j][k])

    def _per_job_and_factory(self, name: str) -> dict[tuple[int, int], IntVar]:
        shop = self.shop
        return {(j, f): self.native.new_bool_var(f"{name}[{j},{f}]") for j in shop.jobs for f in shop.factories}

    @stated("job_order")
    def _add_job_order(self) -> None:
        r"""Two jobs in one factory take an order, and the later one enters each stage after the earlier has left it.
        $$ z_{if} \wedge z_{jf} \Rightarrow y_{ij} \vee y_{ji}, \quad y_{ij} \Rightarrow S_{jk} \ge L_{ik}
        \quad \forall i \ne j,\ f, k $$"""
        model, shop, ahead = self.native, self.shop, self.ahead
        for i, j in model.watched(combinations(shop.jobs, 2)):
            ahead[i, j] = model.new_bool_var(f"ahead[{i},{j}]")
            ahead[j, i] = model.new_bool_var(f"ahead[{j},{i}]") if len(shop.factories) > 1 else ~ahead[i, j]
            for f in shop.factories if len(shop.factories) > 1 else ():
                here_i, here_j = self.in_factory[i, f], self.in_factory[j, f]
                model.add_bool_or([~here_i, ~here_j, ahead[i, j], ahead[j, i]])
                model.add_bool_and([~ahead[i, j], ~ahead[j, i]]).only_enforce_if([here_i, ~here_j])
            for first, second in permutations((i, j)):
                for k in shop.stages:
                    held = self.problem.blocking and k + 1 in shop.stages
                    leave = self.start[first][k + 1] if held else self.start[first][k] + shop.time[first][k]
                    model.add(self.start[second][k] >= leave).only_enforce_if(ahead[first, second])

    @stated("machine_load")
    def _add_capacity(self, f: int) -> None:
        r"""Implied by the order, but they prune: one job at a time, and the load between a factory's first job, marked
        by $\alpha_{jf}$, with its head $h_{jk}$, and its last, marked by $\omega_{jf}$, with its tail $t_{jk}$.
        $$ \operatorname{NoOverlap}([S_{jk}, S_{jk} + p_{jk}) : z_{jf} = 1) \quad \forall f, k $$
        $$ \sum_j (h_{jk} \alpha_{jf} + p_{jk} z_{jf} + t_{jk} \omega_{jf}) \le C_{\max} \quad \forall f, k $$"""
        model, shop = self.native, self.shop
        for ends in (self.opens, self.closes):
            model.add_at_most_one(ends[j, f] for j in shop.jobs)
            for j in shop.jobs:
                model.add_implication(ends[j, f], self.in_factory[j, f])
                model.add_bool_or([~self.in_factory[j, f], *(ends[i, f] for i in shop.jobs)])
        for j in model.watched(shop.jobs):
            model.add_bool_and(~self.ahead[i, j] for i in shop.jobs if i != j).only_enforce_if(self.opens[j, f])
            model.add_bool_and(~self.ahead[j, i] for i in shop.jobs if i != j).only_enforce_if(self.closes[j, f])
        for k in shop.stages:
            model.add_no_overlap(
                model.new_optional_fixed_size_interval_var(self.start[j][k], shop.time[j][k], self.in_factory[j, f], "")
                for j in shop.jobs
            )
            wait = sum(shop.head[j][k] * self.opens[j, f] for j in shop.jobs)
            work = sum(shop.time[j][k] * self.in_factory[j, f] for j in shop.jobs)
            tail = sum(shop.tail[j][k] * self.closes[j, f] for j in shop.jobs)
            model.add(wait + work + tail <= self.makespan)

    def values(self, plan: Plan) -> Values:
        orders = self.shop.orders(plan)
        pairs = {pair for order in orders for pair in combinations(order, 2)}
        yield self.makespan, cost_of(self.problem, plan)
        yield from ((self.start_of(operation), start) for operation, start in enumerate(plan.starts))
        yield from ((ahead, pair in pairs) for pair, ahead in self.ahead.items() if ahead.index >= 0)
        for variables, part in ((self.in_factory, slice(None)), (self.opens, slice(1)), (self.closes, slice(-1, None))):
            yield from ((variable, j in orders[f][part]) for (j, f), variable in variables.items())

    def decode(self, solution: Solution) -> Plan:
        shop = self.shop
        by_start = sorted(shop.jobs, key=lambda j: solution[self.start[j][0].index])
        orders = [[j for j in by_start if solution[self.in_factory[j, f].index]] for f in shop.factories]
        return shop.plan(orders, [solution[start.index] for starts in self.start for start in starts])

    def start_of(self, operation: int) -> Any:
        job, stage = self.shop.place(operation)
        return self.start[job][stage]

    def end_of(self, operation: int) -> Any:
        return self.start_of(operation) + self.problem.shortest[operation]

    def runs_in(self, mode: int) -> Any:
        return self.in_factory[self.shop.home(mode)]

    def cost(self) -> Any:
        return self.makespan
