"""A search whose cost and caps also count position changes, which a `Cost` cannot express."""

from dataclasses import replace

from exactshop.core.search import Search
from exactshop.instances.problem.cost import Cap, Positions
from exactshop.instances.problem.plan import Plan


class PositionSearch(Search):
    """Methods that know nothing of positions work on `without_positions`, a relaxation of this search."""

    def __init__(self, search: Search, positions: Positions) -> None:
        vars(self).update(vars(search.on(search.problem)))
        self.positions, self._plain = positions, search

    def offer(self, plan: Plan, source: str) -> bool:
        problem, changes = self.problem, self.positions.changes(plan.sequences)
        cost = replace(problem.cost, constant=problem.cost.constant + self.positions.weight * changes)
        weighted = zip(problem.caps, self.positions.cap_weights, strict=True)
        caps = tuple(Cap(cap.cost, cap.limit - weight * changes) for cap, weight in weighted)
        view = self.stage()
        view.problem = replace(problem, cost=cost, caps=caps)
        return Search.offer(view, plan, source)

    def without_positions(self, seconds: float) -> Search:
        """Its plans are offered here as they come, and its bounds hold here too."""

        def pass_on(relaxed: Search) -> None:
            if relaxed.plan is not None:
                self.offer(relaxed.plan, relaxed.history[-1].source)
            self.prove(self.problem, relaxed.bound, relaxed.history[-1].source)
            if self.finished:
                relaxed.stop()

        relaxed = self._plain.on(self.problem, seconds)
        relaxed.listener = pass_on
        return relaxed
