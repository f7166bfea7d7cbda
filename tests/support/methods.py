"""The heuristics by name."""

from exactshop import methods
from exactshop.core.method import Kind
from exactshop.heuristics.construction.priorities import cost_dates, priority_by
from exactshop.heuristics.construction.schemes import parallel_plan
from exactshop.methods import METHODS, heuristic_names

HEURISTICS = heuristic_names()
RULES = [name for name, method in METHODS.items() if method.kind is Kind.RULE]


def bound_heuristic(name, parameters):
    METHODS[name].with_parameters(parameters)
    return lambda search: methods.run_heuristic(METHODS[name], search, parameters)


def run_heuristic(name, search, parameters):
    bound_heuristic(name, parameters)(search)


def dispatch_plan(problem, rule):
    return parallel_plan(problem, priority_by(problem, rule, cost_dates(problem)))
