"""Every verb under random edits, many of which push work past the default horizon."""

import warnings
from dataclasses import replace
from random import Random

import highspy
import pytest

from exactshop import bound, build_model, check, compare, export, polish, solve
from support.brute_force_starts import best_levels
from support.random_edits import RandomEdit, rows_of, tiny_shop
from support.sizes import rounds
from support.wider_shops import some_schedule, wider_shop

pytestmark = pytest.mark.filterwarnings("ignore:the schedule breaks the", "error:.*horizon of")
ONE = {"workers": 1}
MILPS = ("milp-sequence", "milp-position")


def drawn(seed):
    shop = tiny_shop(seed)
    return shop, RandomEdit(seed, far=build_model(shop, "cp").horizon + 20)


def settled(call):
    """The answer, and whether it came without a warning that names the horizon."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        answer = call()
    return answer, not any("horizon of" in str(each.message) for each in caught)


@pytest.mark.parametrize("seed", range(rounds(4)))
def test_every_command_agrees_with_brute_force(seed, tmp_path):
    shop, edit = drawn(seed)
    horizon = Random(seed).choice([None, None, None, 8, edit.far + 4])
    best, given = edit.best(shop, horizon or 10**6), {"edit": edit, "horizon": horizon}
    unedited, milp = solve(shop, "greedy", **ONE), MILPS[seed % 2]

    calls = [lambda method=method: solve(shop, method, **ONE, **given) for method in ("auto", "cp", milp)]
    for call in [*calls, lambda: polish(shop, unedited, **ONE, **given)]:
        result, is_settled = settled(call)
        if best is None:
            assert result.status == ("infeasible" if is_settled else "unknown")
            continue
        rows = rows_of(result.schedule)
        assert is_settled and edit.holds(shop, rows) and edit.levels(shop, rows) == best
        assert (result.status, result.objective, result.bound) == ("optimal", best[0], best[0])
        assert check(shop, result, **given).objective == best[0]

    rows = rows_of(unedited.schedule)
    keeps = edit.holds(shop, rows) and all(end <= (horizon or end) for _, _, end in rows.values())
    report = check(shop, unedited, method=(milp, "cp")[seed % 3 > 0], **given)
    assert (report.valid, report.objective) == (keeps, edit.levels(shop, rows)[0] if keeps else None)

    if best is not None:
        assert bound(shop, only="quick", **ONE, **given).bound == best[0]
        (row,) = compare(shop, MILPS[1 - seed % 2], plain=False, time_limit=60, **ONE, **given).rows
        assert row.lp_bound <= row.bound == row.objective == best[0]

    _, is_whole = settled(lambda: export(shop, tmp_path / "model.lp", milp, **given))
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(tmp_path / "model.lp"))
    solver.run()
    found = solver.getObjectiveValue() if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal else None
    assert not is_whole or found == (None if best is None else pytest.approx(best[0]))


def test_the_drawn_edits_do_push_work_past_the_default_horizon():
    def is_cut_off(shop, edit):
        with warnings.catch_warnings(action="ignore"):
            live = build_model(shop, "cp", edit=edit).solve(**ONE)
            return live.model_objective != solve(shop, "cp", edit=edit, **ONE).objective

    assert sum(is_cut_off(*drawn(seed)) for seed in range(7)) >= 2


@pytest.mark.parametrize("seed", range(rounds(6)))
def test_an_edit_that_restates_a_rule_gives_that_rule_s_optimum_on_shops_with_all_rules(seed):
    """A late earliest start, as an edit and as data. The brute force gets the data."""
    shop, random = wider_shop(seed, most_operations=3, without=("decimal",)), Random(seed)
    job = random.choice(shop.jobs)
    number = random.randrange(len(job.operations))
    date = max(job.operations[number].earliest_start, random.choice([4, 11]))
    if (job.operations[number].latest_start or date) < date or job.operations[number].latest_start == 0:
        date = job.operations[number].earliest_start
    operations = [replace(op, earliest_start=date) if k == number else op for k, op in enumerate(job.operations)]
    stated = replace(shop, jobs=[replace(job, operations=operations) if each is job else each for each in shop.jobs])
    best, start = best_levels(stated), some_schedule(shop)

    def edit(model):
        model.add(model.start(job.id, number + 1) >= model.time(date))

    results = [solve(shop, "cp", edit=edit, **ONE), *([polish(shop, start, edit=edit, **ONE)] if start else [])]
    if seed % 3 == 0 and not shop.resumable:
        results.append(solve(shop, "milp-sequence", edit=edit, **ONE))
    for result in results:
        assert result.status == ("infeasible" if best is None else "optimal")
        assert tuple(level.value for level in result.levels) == (best or ())
