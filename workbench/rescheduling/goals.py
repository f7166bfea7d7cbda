"""What a repair aims for: levels in lexicographic order, each a weighted sum of terms."""

import re
from collections.abc import Sequence

from exactshop.instances.checker.objectives import MEASURES
from exactshop.instances.errors import InputError, located, quoted, unknown
from exactshop.instances.shop import TERMS as SHOP_TERMS
from exactshop.instances.shop.objectives import Objective, read_objective, read_weighted_sum
from exactshop.instances.shop.times import Time

TERMS = ("objective", *SHOP_TERMS, "time-in-shop", *MEASURES, "completion-advance", "completion-delay")
PAPER_GOALS = {
    "saeo-vns": "earliness-tardiness + completion-shift",  # its paper's equation (19)
    "dma": "normalised 0.5*makespan + 0.5*position-changes",  # Zhang et al. (2022), equation (12)
    "grasp": "tardiness, end-shift, makespan, time-in-shop",  # Baykasoğlu et al. (2020), section 3.1
}
RUSH = Objective({"rush": 1})


def read_goal(
    goal: str | Sequence[str] | None, objective: str, stability: str | None
) -> tuple[tuple[Objective, ...], str]:
    """The levels of a goal such as "tardiness, 2*start-shift + makespan", and the stability measure to report.

    `objective` as a level of its own stands for all the levels of the shop's objective, and in a sum for the first.
    """
    if stability is not None and stability not in MEASURES:
        raise unknown("stability measure", stability, MEASURES)
    if goal is None:
        goal = ["objective", stability or MEASURES[0]]
    texts = PAPER_GOALS.get(goal.strip(), goal).split(",") if isinstance(goal, str) else goal
    if not isinstance(texts, Sequence) or not texts or not all(isinstance(text, str) for text in texts):
        raise InputError(f"a goal is text such as 'makespan, start-shift', or a list of levels, not {quoted(goal)}")
    own = read_objective(objective)
    with located("goal"):
        objectives = tuple(
            level for text in texts for level in (own if text.strip() == "objective" else [_objective(text, own[0])])
        )
    used = (name for level in objectives for name in level.weights if name in MEASURES)
    return objectives, stability or next(used, MEASURES[0])


def _objective(text: str, objective: Objective) -> Objective:
    terms, normalised = re.subn(r"^\s*normali[sz]ed\s", "", text)
    weights: dict[str, Time] = {}
    for name, weight in read_weighted_sum(terms, TERMS, PAPER_GOALS).weights.items():
        for term, factor in objective.weights.items() if name == "objective" else [(name, 1)]:
            weights[term] = weights.get(term, 0) + weight * factor
    return Objective(weights, bool(normalised))
