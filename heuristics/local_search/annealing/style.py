"""How often the walk draws each kind of move."""

from dataclasses import dataclass, replace

from exactshop.instances.features import Feature
from exactshop.instances.problem.problem import Problem


@dataclass(frozen=True)
class Style:
    job_share: float = 0.15  # of all moves
    mode_share: float = 0.0
    anywhere: float = 0.02  # the share of moves that ignore the critical path
    onward: float = 0.1  # the chance that an operation passes yet another
    in_batches: float = 0.0
    rigid: float = 0.9  # the chance that what is carried along keeps its machine orders
    swaps: float = 0.0  # the chance of changing places with the last one passed
    job_exchanges: float = 0.05  # of the moves of jobs
    refits: float = 1.0  # of the moves of jobs, those into gaps; the others follow another job
    stretch: float = 3.0  # a moved job is spread over up to 1 + this times its work
    tact: float = 1.0  # pushing another operation counts 1 to 20 times this, beside a moved one's end


def style_of(problem: Problem) -> Style:
    style, features = Style(), problem.features
    if Feature.FLEXIBLE in features:
        style = replace(style, mode_share=0.3, onward=0.3, anywhere=0.1, refits=0.3)
    if Feature.SETUPS in features:
        style = replace(style, in_batches=0.3, onward=0.4, anywhere=0.1, refits=0.3, job_share=0.25)
    if Feature.FACTORIES in features:
        style = replace(style, job_share=0.15, job_exchanges=0.4)
    if problem.cost.is_makespan and Feature.FACTORIES not in features:
        style = replace(style, job_share=0.02)
    if not problem.is_regular or features & {Feature.MODE_COST, Feature.SETUP_TIME}:
        style = replace(style, anywhere=0.3)
    if len(problem.jobs) == len(problem.operations):  # parallel machines, where no route is in a long move's way
        style = replace(style, job_share=0.15 * (Feature.FACTORIES in features), onward=0.95, swaps=0.6, anywhere=0.5)
    return style
