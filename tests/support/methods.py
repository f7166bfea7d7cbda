"""The heuristics by name."""

from exactshop.core.method import Kind
from exactshop.heuristics import registry
from exactshop.methods import METHODS, heuristic_names

HEURISTICS = heuristic_names()
RULES = [name for name, method in METHODS.items() if method.kind is Kind.RULE]


def bound_heuristic(name, parameters):
    return registry.bound_heuristic(METHODS[name], parameters)


def run_heuristic(name, search, parameters):
    bound_heuristic(name, parameters)(search)
