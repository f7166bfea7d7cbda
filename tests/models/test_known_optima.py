"""The exact methods against known answers and published optima."""

from decimal import Decimal

import pytest

from exactshop import Job, Machine, Mode, Shop, UnsupportedError, read, solve
from exactshop.instances.generators.reconfigurable import reconfigurable_shop
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.formulation import BuildOptions
from exactshop.models.solving import choose_formulation
from support.shared_data import shared_file, shared_table

MILPS = ["milp-sequence", "milp-position"]
FATTAHI = [66, 107, 221, 355, 119, 320, 397, 253, 210, 516]  # Fattahi, Mehrabad and Jolai (2007)


@pytest.mark.parametrize("method", ["cp", *MILPS])
@pytest.mark.parametrize("case", shared_table("cases/expected.csv"))
def test_known_cases(case, method):
    shop = read(shared_file(f"cases/{case['file']}"))
    if shop.resumable and method == "milp-position":
        with pytest.raises(UnsupportedError, match=r"resumable.*cp"):
            solve(shop, method)
        return
    result = solve(shop, method, workers=1, time_limit=300, start="none")
    assert (result.status, result.objective) == (
        case["status"],
        (case["objective"] and Decimal(case["objective"])) or None,
    )


@pytest.mark.parametrize("method", [*MILPS, "milp-factory"])
@pytest.mark.parametrize(("number", "optimum"), list(enumerate(FATTAHI, 1)))
def test_the_milps_prove_fattahi(number, optimum, method):
    result = solve(read(shared_file(f"benchmarks/fattahi/fattahi{number}.txt")), method, workers=1, start="none")
    assert (result.status, result.objective) == ("optimal", optimum)


@pytest.mark.parametrize(("name", "optimum"), [("I_2_8_3_1", 341), ("I_3_8_5_1", 344), ("I_4_8_3_1", 213)])
def test_cp_proves_small_distributed_flow_shops(name, optimum):
    result = solve(read(shared_file(f"benchmarks/distributed-flowshop/{name}.txt")), "cp", workers=1)
    assert (result.status, result.objective) == ("optimal", optimum)


def flow_shop(release=0, **flags):
    times = [(3, 5), (4, 1), (2, 2)]
    jobs = [Job(f"J{j}", [[Mode("A", a)], [Mode("B", b)]], release=release) for j, (a, b) in enumerate(times)]
    return Shop(jobs, **flags)


@pytest.mark.parametrize("method", ["cp", *MILPS])
def test_a_compact_model_is_chosen_only_where_it_covers_the_shop(method):
    def is_compact(shop):
        return "FlowShop" in choose_formulation(method, ScaledShop(shop).problem, BuildOptions()).__name__

    assert is_compact(flow_shop(permutation=True, blocking=True))
    assert not is_compact(flow_shop())
    assert not is_compact(flow_shop(release=1, permutation=True))


def test_plain_refuses_data_on_which_it_would_be_wrong():
    jobs = [Job(name, [[Mode("M", 1, name)]]) for name in "abc"]
    shortcut = Shop(
        jobs, [Machine("M", setups={a: {b: 9 for b in "abc" if a + b not in ("ab", "bc", a + a)} for a in "abc"})]
    )
    with pytest.raises(UnsupportedError, match="triangle inequality"):
        solve(shortcut, "milp-sequence", plain=True)
    assert solve(shortcut, "milp-position", plain=True, workers=1).objective == 3
    with pytest.raises(UnsupportedError, match="wrong with blocking"):
        solve(flow_shop(blocking=True), "milp-position", plain=True)


@pytest.mark.parametrize("method", MILPS)
def test_a_model_too_large_to_build_is_refused_with_its_size(method):
    shop = reconfigurable_shop(jobs=100, operations=2000, machines=4, configurations=8)
    with pytest.raises(UnsupportedError, match=r"about [\d,]+ constraints.*auto"):
        solve(shop, method)
