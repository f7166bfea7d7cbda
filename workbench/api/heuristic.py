"""`heuristic`: a built-in heuristic as a function, to call or to wrap."""

from typing import Any

from exactshop.instances.errors import unknown
from exactshop.methods import heuristic_names
from exactshop.solving.own_heuristic import Heuristic
from exactshop.solving.starts import BuiltIn


def heuristic(name: str, /, **parameters: Any) -> Heuristic:
    """One of the built-in heuristics, with these parameters, as a function `(shop, *, seed, stop)`.

    The same seed and `Stop(evaluations=...)` give the same schedule. Without either limit it takes a minute.
    """
    if name not in heuristic_names():
        raise unknown("heuristic", name, heuristic_names())
    return BuiltIn(name, parameters)
