"""The method `tabu`: the critical-path search for makespan, and annealing for everything else."""

from concurrent.futures import ThreadPoolExecutor

from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import greedy, offer_first_start
from exactshop.heuristics.construction.ordering import ORDERED_SHOP, circle_refusal
from exactshop.heuristics.local_search.annealing.rounds import anneal
from exactshop.heuristics.local_search.decoded_annealing import general_tabu
from exactshop.heuristics.local_search.dynasearch import iterated_dynasearch
from exactshop.heuristics.local_search.reinsertion.rounds import reinsertion_search
from exactshop.heuristics.local_search.reinsertion.scope import NO_WAIT_SHOP, suits_reinsertion
from exactshop.heuristics.local_search.tabu.downtime_jobs import search_around_windows
from exactshop.heuristics.local_search.tabu.path_relinking import relinking_search
from exactshop.instances.features import CHAIN_SHOP, Feature, undeclared
from exactshop.instances.problem.problem import Problem

CRITICAL_PATH_FEATURES = {
    Feature.FLEXIBLE,
    Feature.FACTORIES,
    Feature.TRANSPORT,
    Feature.SETUPS,
    Feature.RELEASES,
    Feature.ZERO_LENGTH,
}
DOWNTIME_JOB_FEATURES = {Feature.FLEXIBLE, Feature.RELEASES, Feature.DOWNTIME}
MOST_DOWNTIMES_PER_OPERATION = 0.03
MOST_DYNASEARCH_JOBS = 300  # a step takes cubic time
MOST_SETUP_ENTRIES = 20_000_000
SUPPORTED = CHAIN_SHOP | ORDERED_SHOP | NO_WAIT_SHOP


def refusal(problem: Problem) -> str | None:
    """Why `tabu` cannot take features together that it takes one by one."""
    if suits_reinsertion(problem):
        return None
    if Feature.MAX_WAITS in problem.features:
        return "it covers greatest waits only in a plain no-wait job shop; use --method auto or cp"
    if (rule := undeclared(problem.features, ORDERED_SHOP)) and (others := undeclared(problem.features, CHAIN_SHOP)):
        return f"it does not cover {rule} together with {others}; use --method auto or cp"
    return circle_refusal(problem)


def has_critical_paths(problem: Problem) -> bool:
    """Whether the cost is the longest path of a graph whose arcs the fast kernels can keep."""
    if not problem.features <= CRITICAL_PATH_FEATURES:
        return False
    with_setups = (modes for machine, modes in zip(problem.machines, problem.modes_on, strict=True) if machine.setups)
    return (
        sum(len({problem.modes[mode].configuration for mode in modes}) ** 2 for modes in with_setups)
        <= MOST_SETUP_ENTRIES
    )


def has_few_downtimes(problem: Problem) -> bool:
    """Whether the fast kernels can take the windows as further jobs."""
    downtimes = sum(len(machine.downtimes) for machine in problem.machines)
    return problem.features <= DOWNTIME_JOB_FEATURES and downtimes <= MOST_DOWNTIMES_PER_OPERATION * len(
        problem.operations
    )


def suits_dynasearch(problem: Problem) -> bool:
    """One plain machine, jobs of one operation, and at most one late penalty on the end of each."""
    charged = {penalty.operation for penalty in problem.cost.penalties if penalty.moment != "start"}
    return (
        problem.features <= {Feature.OTHER_OBJECTIVES}
        and len(problem.machines) == 1
        and 0 < len(problem.jobs) == len(problem.modes) <= MOST_DYNASEARCH_JOBS
        and len(charged) == len(problem.cost.terms)
    )


def tabu(search: Search) -> None:
    """One search per worker, each with its own seed. An evaluation budget takes one, so that it can be repeated."""
    prepare_tabu(search)
    count = 1 if search.evaluations else search.workers
    searches = search.stage()
    with ThreadPoolExecutor(count, "exactshop-tabu") as pool:
        try:
            list(
                pool.map(
                    single_tabu, [searches.stage(workers=1, seed=search.seed + 7919 * index) for index in range(count)]
                )
            )
        finally:
            searches.stop()


def prepare_tabu(search: Search) -> None:
    """The start that all the searches share. It needs no compiler."""
    problem = search.problem
    if has_critical_paths(problem) and search.plan is None and not search.finished:
        greedy(search)
    if problem.features <= ORDERED_SHOP and not circle_refusal(problem):
        offer_first_start(search)


def single_tabu(search: Search) -> None:
    if has_critical_paths(search.problem):
        relinking_search(search)
    elif suits_reinsertion(search.problem):
        reinsertion_search(search)
    elif suits_dynasearch(search.problem):
        iterated_dynasearch(search)
    elif has_few_downtimes(search.problem):
        search_around_windows(search)
    elif search.problem.features <= ORDERED_SHOP:
        anneal(search)
    else:
        general_tabu(search)
