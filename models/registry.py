"""The exact methods by name. A formulation's module is imported only when it is used."""

from pkgutil import resolve_name

from exactshop.instances.errors import UnsupportedError, unknown
from exactshop.instances.problem import Problem
from exactshop.models.formulation import BuildOptions, OpenFormulation

# Each method takes the first of its formulations that supports the problem.
FORMULATIONS: dict[str, tuple[str, ...]] = {
    "cp": ("exactshop.models.cp.access:OpenIntervalModel",),
    "milp-sequence": ("exactshop.models.milp.sequence:SequenceModel",),
}


def choose_formulation(method: str, problem: Problem, options: BuildOptions) -> type[OpenFormulation]:
    """The formulation that `method` stands for here. One that is too large is refused before it is built."""
    if method not in FORMULATIONS:
        raise unknown("exact method", method, FORMULATIONS)
    for reference in FORMULATIONS[method]:
        formulation: type[OpenFormulation] = resolve_name(reference)
        refusal = formulation.refusal(problem, options)
        if refusal is None:
            break
    else:
        raise UnsupportedError(f"{method} cannot take this shop: {refusal}")
    size, limit = formulation.estimated_size(problem), formulation.most_constraints
    if size > limit:
        raise UnsupportedError(
            f"{method} would need about {size:,} constraints, past the limit of {limit:,}; use --method auto"
        )
    return formulation
