"""The exact methods by name. A formulation's module is imported only when it is used."""

from pkgutil import resolve_name

from exactshop.instances.errors import UnsupportedError, unknown
from exactshop.instances.problem import Problem
from exactshop.models.formulation import BuildOptions, Formulation

# Each method takes the first of its formulations that supports the problem.
FORMULATIONS: dict[str, tuple[str, ...]] = {
    "cp": ("exactshop.models.cp.interval_model:IntervalModel",),
}
MOST_CONSTRAINTS = 5_000_000


def choose_formulation(method: str, problem: Problem, options: BuildOptions) -> type[Formulation]:
    """The formulation that `method` stands for here. One that is too large is refused before it is built."""
    if method not in FORMULATIONS:
        raise unknown("exact method", method, FORMULATIONS)
    for reference in FORMULATIONS[method]:
        formulation: type[Formulation] = resolve_name(reference)
        refusal = formulation.refusal(problem, options)
        if refusal is None:
            break
    else:
        raise UnsupportedError(f"{method} cannot take this shop: {refusal}")
    size = formulation.estimated_size(problem)
    if size > MOST_CONSTRAINTS:
        raise UnsupportedError(
            f"{method} would need about {size:,} constraints, past the limit of {MOST_CONSTRAINTS:,}; use --method auto"
        )
    return formulation
