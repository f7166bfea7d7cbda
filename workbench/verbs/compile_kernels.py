"""Compiling every kernel ahead of its first use."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from exactshop.heuristics.construction.greedy import greedy
from exactshop.heuristics.kernels.compilation import failed_writes, is_cache_writable, kernel_cache, seconds_compiling
from exactshop.instances.errors import InputError
from exactshop.instances.numbered.problem import Problem
from exactshop.instances.numbered.scaling import ScaledShop
from exactshop.instances.search import Search
from exactshop.methods import METHODS, refusals, run_heuristic
from exactshop.runtime.sample_shops import sample_shops
from exactshop.warmstart.bounds import BOUNDS

Runs = dict[str, list[tuple[Problem, Callable[[Search], object]]]]

EVALUATIONS = 600  # enough for every phase of a heuristic to begin
MOST_SECONDS = 5  # of CPU time for one run, after its last compile
FIRST = ("tabu", "iterated-greedy")  # what `auto` searches with
FORMS: dict[str, list[dict[str, object]]] = {  # parameters that reach all of a heuristic's kernels
    "grasp": [{"published": False}, {"published": True}],
    "ga-vns": [{"population": 10, "period": 1}],
}


def compile_kernels() -> Path:
    """Compile all heuristics and bounds into the cache, so that no later run waits for that. Returns the folder.

    It takes a few minutes, once. The folder is `EXACTSHOP_CACHE` if that is set.
    """
    folder, failed_before = kernel_cache(), failed_writes()
    refusal = InputError(f"{folder} cannot be written; set EXACTSHOP_CACHE to a folder that can")
    if not is_cache_writable():
        raise refusal
    problems = [ScaledShop(shop).problem for shop in sample_shops()]
    for name, uses in _runs(problems).items():
        before = seconds_compiling()
        for problem, work in uses:
            work(search := _brief_search(problem))
            if failed_writes() > failed_before:  # the disk has filled up
                raise refusal
        if uses and (spent := seconds_compiling() - before):
            search.notify(f"{name}: compiled in {spent:.0f} s")
    return folder


def _runs(problems: list[Problem]) -> Runs:
    """Each heuristic and compiled bound on each problem that it takes. What `auto` needs comes first."""
    refused = {problem: refusals(problem) for problem in problems}
    heuristics: Runs = {
        name: [
            (each, partial(run_heuristic, method, parameters=parameters))
            for parameters in FORMS.get(name, [{}])
            for each in problems
            if not refused[each][name]
        ]
        for name, method in METHODS.items()
        if method.is_heuristic
    }
    bounds: Runs = {
        name: [(each, partial(_prove, name)) for each in problems if entry.applies(each)]
        for name, entry in BOUNDS.items()
        if entry.is_compiled
    }
    return {**{name: heuristics[name] for name in FIRST}, **bounds, **heuristics}


def _prove(name: str, search: Search) -> None:
    greedy(search)
    BOUNDS[name].load()(search.stage(3600))


def _brief_search(problem: Problem) -> Search:
    compiled, end = seconds_compiling(), time.process_time() + MOST_SECONDS

    def is_over() -> bool:
        nonlocal compiled, end
        if seconds_compiling() > compiled:
            compiled, end = seconds_compiling(), time.process_time() + MOST_SECONDS
        return time.process_time() > end

    return Search(problem, evaluations=EVALUATIONS).until(is_over)
