"""No command gives a wrong status or bound at any magnitude."""

import warnings
from fractions import Fraction

import pytest

from exactshop import UnsupportedError, bound, check, polish, solve
from support.brute_force import brute_force_optimum
from support.brute_force_jumps import jumping_optimum
from support.magnitudes import magnified_shop
from support.random_shops import FEATURES, random_shop
from support.sizes import rounds

CASES = rounds(36)
SECONDS = 3  # for what need not end by itself; stopping early makes no answer wrong
HARMLESS = "the bound .* holds for times that are multiples|.*too large.* for a .*proof"


def solving(method, **options):
    return lambda shop, seed: solve(shop, method, start="none" if seed // 6 % 2 else None, workers=1, **options)


def polishing(shop, seed):
    start = solve(shop, "greedy", workers=1)
    return polish(shop, start, workers=1, seed=seed, time_limit=SECONDS) if start.schedule else start


VERBS = {
    "auto": solving("auto"),
    "cp": solving("cp"),
    "milp-sequence": solving("milp-sequence", time_limit=SECONDS),
    "milp-position": solving("milp-position", time_limit=SECONDS),
    "bound": lambda shop, seed: bound(shop, workers=1, time_limit=SECONDS),
    "polish": polishing,
}
ALWAYS_PROVES = ("auto", "cp")
ONCE_WRONG = {"cp": [739], "bound": [118, 784, 1078]}  # seeds on which CP-SAT's presolve overflows


def shop_for(seed):
    """Half of the shops balance loads past 32 bits between factories, where CP-SAT's presolve has failed."""
    if seed // 12 % 2:
        others = set(FEATURES) - {"factories", "release", "setups"}
        return magnified_shop(seed, digits=10, objective="makespan", having=("factories",), without=others)
    return magnified_shop(seed)


def fault(name, seed):
    """What is wrong with the verb's answer, if anything. So is a warning, as of a refuted bound."""
    shop = shop_for(seed)
    optimum = jumping_optimum(shop)
    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.filterwarnings("ignore", HARMLESS)
        try:
            result = VERBS[name](shop, seed)
        except UnsupportedError:
            if name.startswith("milp"):
                return None
            raise
    if caught:
        return str(caught[0].message)
    if name in ALWAYS_PROVES and result.status not in ("optimal", "infeasible"):
        return "no proof"
    if getattr(result, "schedule", None) and (optimum is None or check(shop, result).objective != result.objective):
        return "a schedule that does not hold"
    if optimum is None:
        return None if result.status in ("infeasible", "unknown") else result.status
    for value in (result.bound, *getattr(result, "bounds", {}).values()):
        if value is None or Fraction(value) > optimum:
            return f"the bound {value} against {float(optimum)}"
    return "not optimal" if result.status == "optimal" and Fraction(result.bound) != optimum else None


@pytest.mark.parametrize("name", VERBS)
def test_status_and_bound_agree_with_brute_force(name):
    seeds = {*range(list(VERBS).index(name), CASES, len(VERBS)), *ONCE_WRONG.get(name, ())}
    assert {seed: found for seed in seeds if (found := fault(name, seed))} == {}


def test_the_jumping_clock_agrees_with_the_stepping_one():
    for seed in range(rounds(10)):
        shop = random_shop(seed, objective="earliness-tardiness" if seed % 2 else None, having=("windows",))
        assert jumping_optimum(shop) == brute_force_optimum(shop), seed
