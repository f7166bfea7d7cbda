"""The proving half of `auto`."""


from exactshop.instances.search import Search
from exactshop.models.formulation import SolverChoice
from exactshop.warmstart.exact import run_exact


class Prover:
    def __init__(self, search: Search, solver: SolverChoice) -> None:
        self.search, self.solver = search, solver

    def glance(self) -> None:
        options = {"max_deterministic_time": 0.05, **self.solver.options}
        run_exact("cp", self.search, SolverChoice(options=options))

    def run(self) -> None:
        run_exact("cp", self.search, self.solver)
