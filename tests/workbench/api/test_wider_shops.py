"""Every verb against brute force, on random mixes of all rules, terms and levels.

EXACTSHOP_ROUNDS=N runs N times as many cases. Each test has seeds of its own.
"""

from fractions import Fraction

import pytest

import exactshop
from exactshop.instances.errors import UnsupportedError
from support.brute_force_starts import best_levels
from support.shared_data import shared_file, shared_table
from support.sizes import rounds
from support.wider_shops import some_schedule, wider_shop

pytestmark = [
    pytest.mark.filterwarnings("error::exactshop.ExactshopWarning"),
    pytest.mark.filterwarnings("ignore:.*tardiness_weight"),
]
LIMITS = {"time_limit": 120, "workers": 1}
NOT_BY_POSITION = ("any_order", "resources", "resumable")


def seeds(first, count):
    return range(first * 100_000, first * 100_000 + rounds(count))


def levels_of(result):
    values = [level.value for level in result.levels] or [result.objective]
    return None if result.schedule is None else tuple(map(Fraction, values))


def assert_proved(result):
    best = best_levels(result.shop)
    assert (result.status, levels_of(result)) == ("infeasible" if best is None else "optimal", best)
    assert best is None or exactshop.check(result.shop, result).levels == best


@pytest.mark.parametrize(
    ("method", "seed"),
    [
        (method, seed)
        for first, (method, count) in enumerate({"cp": 20, "milp-sequence": 14, "milp-position": 6, "auto": 10}.items())
        for seed in seeds(first, count)
    ],
)
def test_an_exact_method_proves_every_level(method, seed):
    shop = wider_shop(seed, without=NOT_BY_POSITION if method == "milp-position" else ())
    start = some_schedule(shop) if seed % 3 == 0 else None
    assert_proved(exactshop.solve(shop, method, start=start, **LIMITS))


@pytest.mark.parametrize("seed", seeds(4, 8))
def test_polish_reaches_the_optimum(seed):
    shop = next(
        shop for attempt in range(seed * 20, seed * 20 + 20) if some_schedule(shop := wider_shop(attempt)) is not None
    )
    assert_proved(exactshop.polish(shop, some_schedule(shop), **LIMITS))


@pytest.mark.parametrize("seed", seeds(5, 10))
def test_greedy_claims_no_more_than_is_true(seed):
    shop = wider_shop(seed)
    result, best = exactshop.solve(shop, "greedy", **LIMITS), best_levels(shop)
    if result.status in ("optimal", "infeasible"):
        assert_proved(result)
    assert result.schedule is None or exactshop.check(shop, result).levels >= best
    assert best is None or result.bound is None or result.bound <= best[0]


@pytest.mark.parametrize("seed", seeds(6, 10))
def test_the_best_bound_is_the_optimum(seed):
    shop = wider_shop(seed)
    report, best = exactshop.bound(shop, **LIMITS), best_levels(shop)
    assert report.status == "infeasible" if best is None else max(report.bounds.values()) == report.bound == best[0]


@pytest.mark.parametrize("rule", NOT_BY_POSITION)
def test_the_position_model_refuses_the_rest_by_name(rule):
    shop = wider_shop(2, having=[rule, "windows"], without=set(NOT_BY_POSITION) - {rule})
    with pytest.raises(UnsupportedError, match=rule):
        exactshop.solve(shop, "milp-position")


@pytest.mark.parametrize("method", ["auto", "cp", "milp-sequence"])
@pytest.mark.parametrize("row", shared_table("wider-cases/expected.csv"))
def test_the_known_answers_hold(row, method):
    shop = exactshop.read(shared_file(f"wider-cases/{row['file']}"))
    result, expected = exactshop.solve(shop, method, **LIMITS), tuple(map(Fraction, row["levels"].split())) or None
    assert (result.status, levels_of(result)) == (row["status"], expected)
