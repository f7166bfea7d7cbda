"""Load rows: what a machine must do has to fit before the makespan. They cut off no schedule."""

from collections.abc import Sequence
from itertools import pairwise, permutations
from typing import Any

from ortools.sat.python.cp_model import CpModel, IntVar

from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.models.cp.blocks.variables import Values
from exactshop.models.cp.declare import stated
from exactshop.models.structure.setups import cheapest_changes, configurations_on, setup_matrix

MOST_CONFIGURATIONS_IN_A_PATH = 8


class MachineLoad:
    """head of the first operation + work + unavoidable setups + tail of the last operation <= makespan."""

    @stated("machine_load")
    def __init__(
        self,
        model: CpModel,
        problem: Problem,
        machine: int,
        chosen: list[IntVar],
        makespan: IntVar,
        heads: Sequence[int],
        tails: Sequence[int],
    ) -> None:
        r"""The least head and tail of the chosen modes, their work, and any setups $P_k$ that their configurations make
        unavoidable fit in.
        $$ \min_{n \in N_k : x_n} h_{o(n)} + \sum_{n \in N_k} p_n x_n + P_k + \min_{n \in N_k : x_n} t_{o(n)}
        \le C_{\max} \quad \forall k $$"""
        self.problem, self.machine, self.model, self.chosen = problem, machine, model, chosen
        resource, modes = problem.machines[machine], problem.modes_on[machine]
        self.idle = model.new_bool_var(f"idle[{machine}]")
        for mode in modes:
            model.add_implication(self.idle, ~chosen[mode])
        self.margins: list[tuple[dict[int, int], dict[int, IntVar]]] = []
        head = self._least({mode: max(resource.ready, heads[problem.modes[mode].operation]) for mode in modes})
        tail = self._least({mode: tails[problem.modes[mode].operation] for mode in modes})
        work = sum(problem.modes[mode].duration * chosen[mode] for mode in modes)
        self.uses: list[IntVar] = []
        self.changes: dict[tuple[int, int], IntVar] = {}
        first_setup, later_setups = self._setups() if resource.setups else (0, 0)
        model.add(head + work + later_setups + tail <= makespan)
        if not isinstance(first_setup, int):  # the first setup may run while the first job is on its way
            model.add(resource.ready * (1 - self.idle) + first_setup + work + later_setups + tail <= makespan)

    def _least(self, margin: dict[int, int]) -> Any:
        """The margin of one chosen mode, or 0 on an idle machine. The solver is free to pick the least."""
        picks = {value: self.model.new_bool_var(f"margin[{self.machine},{value}]") for value in set(margin.values())}
        self.model.add_exactly_one([self.idle, *picks.values()])
        with_margin: dict[int, list[IntVar]] = {value: [] for value in picks}
        for mode, value in margin.items():
            with_margin[value].append(self.chosen[mode])
        for value, pick in picks.items():
            self.model.add_bool_or([~pick, *with_margin[value]])
        self.margins.append((margin, picks))
        return sum(value * pick for value, pick in picks.items())

    def _setups(self) -> tuple[Any, Any]:
        """The least time for the first setup and for the later ones, given the configurations in use."""
        problem, model = self.problem, self.model
        configurations = configurations_on(problem, self.machine)
        count = len(configurations)
        self.uses = [model.new_bool_var(f"uses[{self.machine},{each}]") for each in configurations]
        for configuration, used in zip(configurations, self.uses, strict=True):
            modes = (
                mode for mode in problem.modes_on[self.machine] if problem.modes[mode].configuration == configuration
            )
            model.add_max_equality(used, [self.chosen[mode] for mode in modes])
        if count > MOST_CONFIGURATIONS_IN_A_PATH:  # each configuration but the first is entered from another
            setups = setup_matrix(problem, self.machine).tolist()
            entering = [min(setups[a][b] for a in range(count) if a != b) for b in range(count)]
            return 0, sum(time * used for time, used in zip(entering, self.uses, strict=True)) - max(entering)
        # The configurations in order of first use are a path from node `count`, the initial state.
        self.changes = {
            pair: model.new_bool_var(f"changes[{self.machine}]") for pair in permutations(range(count + 1), 2)
        }
        skipped = [(count, count, self.idle), *((node, node, ~used) for node, used in enumerate(self.uses))]
        model.add_circuit([*((a, b, arc) for (a, b), arc in self.changes.items()), *skipped])
        cheapest = cheapest_changes(problem, self.machine).tolist()
        first = [cheapest[count][b] * self.changes[count, b] for b in range(count) if cheapest[count][b]]
        return sum(first), sum(cheapest[a][b] * self.changes[a, b] for a, b in permutations(range(count), 2))

    def values(self, plan: Plan) -> Values:
        modes = [plan.modes[operation] for operation in plan.sequences[self.machine]]
        yield self.idle, not modes
        for margin, picks in self.margins:
            least = min((margin[mode] for mode in modes), default=None)
            yield from ((pick, value == least) for value, pick in picks.items())
        if self.uses:
            node = {each: index for index, each in enumerate(configurations_on(self.problem, self.machine))}
            path = list(dict.fromkeys(node[self.problem.modes[mode].configuration] for mode in modes))
            arcs = set(pairwise([len(node), *path, len(node)]))
            yield from ((used, index in path) for index, used in enumerate(self.uses))
            yield from ((arc, pair in arcs) for pair, arc in self.changes.items())
