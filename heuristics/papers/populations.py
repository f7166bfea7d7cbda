"""What the two algorithms on random keys share. A population has the shape (members, rows, operations)."""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from exactshop.heuristics.decoding.evaluator import Evaluator
from exactshop.heuristics.decoding.workspace import Reals
from exactshop.instances.typed_values import between

Decoder = Callable[[Evaluator, Reals], Reals]  # from a population to its fitness
DescentShare = Annotated[float, between(0, 0.99)]
DESCENT_SHARE = 0.9  # of the evaluations, in the full forms; the reduced forms are the papers' own


def random_keys(evaluator: Evaluator, size: int) -> Reals:
    rows = 3 if evaluator.problem.factory_count > 1 else 2
    return evaluator.random.random((size, rows, evaluator.size), np.float32)


def reflected(keys: Reals) -> Reals:
    """Keys folded back into [0, 1], as by mirrors at its ends. Cutting them off would make priorities tie."""
    return np.abs(keys - 2 * np.rint(keys / 2))


def merit_weights(fitness: Reals) -> Reals:
    """Weights that sum to 1, in proportion to each member's lead over the worst. Equal if no one leads."""
    finite = np.isfinite(fitness)
    leads = np.where(finite, fitness.max(where=finite, initial=0) - fitness, 0)
    return leads / leads.sum() if leads.any() else np.full(len(fitness), 1 / len(fitness))
