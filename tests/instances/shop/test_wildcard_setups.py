import random
from dataclasses import replace

import pytest

from exactshop import Arrival, InputError, Job, Machine, Mode, Shop, check, read, reschedule, solve, write
from exactshop.instances.shop.variants import with_factories
from support.brute_force import brute_force_optimum


def job(name, configuration, duration=1):
    return Job(name, [Mode("M", duration, configuration)])


def press(*configurations, **machine):
    return Shop([job(f"J{number}", each) for number, each in enumerate(configurations)], [Machine("M", **machine)])


def test_a_listed_pair_then_a_listed_to_then_a_listed_from():
    machine = Machine("M", setups={"a": {"b": 1, "d": 0, "*": 3}, "*": {"b": 5, "c": 2, "d": 6, "*": 4}})
    expected = {"ab": 1, "ad": 0, "ac": 2, "ax": 3, "xy": 4, "xb": 5, "aa": 0, "bb": 0, "xx": 0}
    assert {pair: machine.setup(*pair) for pair in expected} == expected
    assert machine.setup(None, "b") == machine.setup("a", None) == 0


@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_is_that_of_the_setups_spelt_out(seed):
    draw = random.Random(seed)
    listed = {a: {b: draw.randint(0, 9) for b in "abc*" if draw.random() < 0.6} for a in "abc*"}
    spelt = {a: {} for a in "abcd"}
    for source, target in (("*", "*"), (None, "*"), ("*", None), (None, None)):  # each overrules those before it
        for a, b in ((a, b) for a in "abcd" for b in "abcd" if a != b or not (source or target)):
            if (time := listed.get(source or a, {}).get(target or b)) is not None:
                spelt[a][b] = time
    used, initial = draw.choices("abcd", k=4), draw.choice([None, "a", "d"])
    shop, plain = (press(*used, setups=each, initial_configuration=initial) for each in (listed, spelt))
    result = solve(shop, "cp", start="none", workers=1)
    assert result.objective == brute_force_optimum(plain) == check(plain, result).objective


def test_a_mode_named_star_keeps_its_meaning(tmp_path):
    shop = press("*", "a", "b", setups={"*": {"a": 7}})
    write(shop, tmp_path / "a.json")
    for each in (shop, replace(shop, jobs=shop.jobs[1:]), with_factories(shop, 2), read(tmp_path / "a.json")):
        assert (each.machines[0].setup("*", "a"), each.machines[0].setup("b", "a")) == (7, 0)


@pytest.mark.parametrize("name", ["a.json", "a.xlsx", "folder", "a.fjs"])
@pytest.mark.filterwarnings("ignore:.*has no names")
def test_it_survives_writing_and_factories(tmp_path, name):
    write(press("a", "b", "c", setups={"*": {"*": 10}}), tmp_path / name)
    assert solve(read(tmp_path / name, factories=2), "cp", start="none", workers=1).objective == 12


def test_it_covers_an_arriving_configuration():
    shop = press("a", setups={"*": {"*": 10}})
    plan = solve(shop, "cp", start="none", workers=1)
    repair = reschedule(shop, plan, [Arrival(1, job("late", "new"))], "cp", workers=1)
    assert repair.objective == check(shop, repair).objective == 12
    with pytest.raises(InputError, match="stands for any other"):
        reschedule(shop, plan, [Arrival(1, job("late", "*"))], "cp")
