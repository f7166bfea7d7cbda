"""The heuristics' records. A heuristic's module is imported only when it is used."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from inspect import getfullargspec
from pkgutil import resolve_name
from typing import Any

from exactshop.core.method import Kind, Method
from exactshop.core.search import Search
from exactshop.heuristics.classic import scope as classic
from exactshop.heuristics.construction import dispatching, greedy
from exactshop.heuristics.construction.priorities import Priority
from exactshop.heuristics.flow_shop.support import refusal as not_a_flow_shop
from exactshop.heuristics.local_search import choice as tabu
from exactshop.instances.errors import InputError, quoted
from exactshop.instances.features import CHAIN_SHOP, Feature
from exactshop.instances.problem.problem import Problem

JOB_SHOP = CHAIN_SHOP - {Feature.BLOCKING, Feature.PERMUTATION}  # what the decoders of the papers' heuristics keep
_SADE = "exactshop.heuristics.papers.sade_nmms:sade_nmms"
_SAEO = "exactshop.heuristics.papers.saeo_vns:saeo_vns"
_GA = "exactshop.heuristics.papers.ga_vns:ga_vns"
_SIMPLE = "exactshop.heuristics.construction.priorities:simple_rule"
_GREEDY = "exactshop.heuristics.flow_shop.iterated_greedy:iterated_greedy"
_WSPT = "exactshop.heuristics.classic.wspt:wspt"
_ATC = "exactshop.heuristics.classic.atc:atc"
_MOORE = "exactshop.heuristics.classic.moore:moore"
_JOHNSON = "exactshop.heuristics.classic.johnson:johnson"
_NEH = "exactshop.heuristics.classic.neh:neh"
_BOTTLENECK = "exactshop.heuristics.classic.shifting_bottleneck:shifting_bottleneck"

HEURISTICS = (
    Method("greedy", Kind.HEURISTIC, "exactshop.heuristics.construction.greedy:greedy", greedy.SUPPORTED),
    Method("tabu", Kind.HEURISTIC, "exactshop.heuristics.local_search.choice:tabu", tabu.SUPPORTED, unfit=tabu.refusal),
    Method("sade-nmms", Kind.HEURISTIC, _SADE, JOB_SHOP),
    Method("sade", Kind.HEURISTIC, _SADE, JOB_SHOP, {"self_adaptive": True, "nelder_mead": False}),
    Method("de-nm", Kind.HEURISTIC, _SADE, JOB_SHOP, {"self_adaptive": False, "nelder_mead": True}),
    Method("de", Kind.HEURISTIC, _SADE, JOB_SHOP, {"self_adaptive": False, "nelder_mead": False}),
    Method("saeo-vns", Kind.HEURISTIC, _SAEO, JOB_SHOP),
    Method("eo-vns", Kind.HEURISTIC, _SAEO, JOB_SHOP, {"self_adaptive": False, "vns": True}),
    Method("eo", Kind.HEURISTIC, _SAEO, JOB_SHOP, {"self_adaptive": False, "vns": False}),
    Method("ga-vns", Kind.HEURISTIC, _GA, JOB_SHOP),
    Method("ga", Kind.HEURISTIC, _GA, JOB_SHOP, {"vns": False}),
    Method("grasp", Kind.HEURISTIC, "exactshop.heuristics.papers.grasp.search:grasp", JOB_SHOP),
    *(
        Method(rule, Kind.RULE, _SIMPLE, dispatching.SUPPORTED, {"rule": rule}, dispatching.refusal)
        for rule in ("edd", "spt", "lpt", "fifo", "slack", "cr")
    ),
    Method("wspt", Kind.RULE, _WSPT, dispatching.SUPPORTED, unfit=dispatching.refusal),
    Method("atc", Kind.RULE, _ATC, dispatching.SUPPORTED, unfit=dispatching.refusal),
    Method("moore", Kind.HEURISTIC, _MOORE, classic.PLAIN_SHOP, unfit=classic.not_one_machine),
    Method("johnson", Kind.HEURISTIC, _JOHNSON, classic.PLAIN_FLOW_SHOP, unfit=classic.not_two_stages),
    Method("neh", Kind.HEURISTIC, _NEH, classic.PLAIN_FLOW_SHOP, unfit=classic.not_one_route),
    Method("shifting-bottleneck", Kind.HEURISTIC, _BOTTLENECK, classic.PLAIN_JOB_SHOP),
    Method("dma", Kind.HEURISTIC, "exactshop.heuristics.papers.dma:dma", CHAIN_SHOP, unfit=not_a_flow_shop),
    Method("iterated-greedy", Kind.HEURISTIC, _GREEDY, CHAIN_SHOP, unfit=not_a_flow_shop),
)

ON_RANDOM_KEYS = {method.name for method in HEURISTICS if method.loader in (_SADE, _SAEO)}  # they take a `Memory`

_resolved = cache(resolve_name)


def bound_heuristic(method: Method, parameters: Mapping[str, Any]) -> Callable[[Search], object]:
    """The heuristic with its parameters checked and filled in. It refuses a problem that it has not declared."""
    function = _with_parameters(method, parameters)

    def run(search: Search) -> object:
        method.require(search.problem)
        if method.kind is not Kind.RULE:
            return function(search)
        dispatching.dispatch(search, function(search.problem), method.name)
        return None

    return run


def rule_priority(method: Method, parameters: Mapping[str, Any], problem: Problem) -> Priority:
    """A dispatching rule is a function of the problem, and returns its priority."""
    return _with_parameters(method, parameters)(problem)


def _with_parameters(method: Method, parameters: Mapping[str, Any]) -> Callable[[Any], Any]:
    from exactshop.core.parameters import checked_parameters  # it loads msgspec

    function = _resolved(method.loader)
    checks_its_own = getfullargspec(function).varkw is not None
    checked = dict(parameters) if checks_its_own else checked_parameters(method.name, function, parameters)
    for key, value in method.fixed.items():
        if checked.setdefault(key, value) != value:
            raise InputError(f"{method.name}: this form fixes the parameter {quoted(key)} at {quoted(value)}")
    return partial(function, **checked)
