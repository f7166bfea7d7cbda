"""The heuristics by name. A heuristic's module is imported only when it is used."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

from exactshop.heuristics.kernels.loading import load
from exactshop.heuristics.parameters import checked_parameters
from exactshop.instances.errors import InputError, quoted, unknown
from exactshop.instances.search import Search

RULES = ("edd", "spt", "lpt", "fifo", "slack", "cr")

HEURISTICS: dict[str, str] = {
    "greedy": "exactshop.heuristics.construction.greedy:greedy",
    "tabu": "exactshop.heuristics.local_search.tabu:tabu",
    **dict.fromkeys(("sade-nmms", "sade", "de-nm", "de"), "exactshop.heuristics.population.sade_nmms:sade_nmms"),
    **dict.fromkeys(("saeo-vns", "eo-vns", "eo"), "exactshop.heuristics.population.saeo_vns:saeo_vns"),
    **dict.fromkeys(("ga-vns", "ga"), "exactshop.heuristics.population.ga_vns:ga_vns"),
    "grasp": "exactshop.heuristics.local_search.grasp:grasp",
    **dict.fromkeys(RULES, "exactshop.heuristics.construction.dispatching:dispatch"),
    "dma": "exactshop.heuristics.flow_shop.dma:dma",
    "iterated-greedy": "exactshop.heuristics.flow_shop.iterated_greedy:iterated_greedy",
}

# What a name fixes, where several names share one function.
FORMS: dict[str, dict[str, Any]] = {
    "sade": {"self_adaptive": True, "nelder_mead": False},
    "de-nm": {"self_adaptive": False, "nelder_mead": True},
    "de": {"self_adaptive": False, "nelder_mead": False},
    "eo-vns": {"self_adaptive": False, "vns": True},
    "eo": {"self_adaptive": False, "vns": False},
    "ga": {"vns": False},
    **{rule: {"rule": rule} for rule in RULES},
}

_resolved = cache(load)


def bound_heuristic(name: str, parameters: Mapping[str, Any]) -> Callable[[Search], object]:
    """The heuristic of that name, with its parameters checked and filled in."""
    if name not in HEURISTICS:
        raise unknown("heuristic", name, HEURISTICS)
    function, fixed = _resolved(HEURISTICS[name]), FORMS.get(name, {})
    checked = checked_parameters(name, function, parameters)
    for key, value in fixed.items():
        if checked.setdefault(key, value) != value:
            raise InputError(f"{name}: this form fixes the parameter {quoted(key)} at {quoted(value)}")
    return partial(function, **checked)


def run_heuristic(name: str, search: Search, parameters: Mapping[str, Any]) -> None:
    bound_heuristic(name, parameters)(search)
