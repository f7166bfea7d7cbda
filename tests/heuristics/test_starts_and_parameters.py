import pickle
from decimal import Decimal

import numpy as np
import pytest

from exactshop import InputError, Stop, check, heuristic
from exactshop.core.parameters import checked_parameters
from exactshop.heuristics.papers.grasp import grasp
from exactshop.instances.generators.reconfigurable import reconfigurable_shop
from support.methods import HEURISTICS, bound_heuristic

SHOP = reconfigurable_shop(jobs=6, operations=45, machines=4, configurations=10, seed=1)


def test_every_name_resolves():
    assert all(callable(bound_heuristic(name, {})) for name in HEURISTICS)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("grasp", {"alpah": 1}, "grasp: unknown parameter 'alpah'; did you mean 'alpha'?"),
        ("grasp", {"alpha": "high"}, "'alpha' must be a number from 0 to 1, not 'high'"),
        ("grasp", {"alpha": 1.5}, "from 0 to 1, not 1.5"),
        ("grasp", {"alpha": float("nan")}, "not nan"),
        ("grasp", {"iterations": 2.5}, "must be a whole number from 0 to 1000000000 or none"),
        ("iterated-greedy", {"temperature": float("inf")}, "a number of at least 0, not inf"),
        ("ga-vns", {"period": 2**63}, "a whole number of at least 1"),
        ("edd", {"rule": "soonest"}, "must be one of 'edd', 'spt'"),
        ("saeo-vns", {"memory": {}}, "unknown parameter 'memory'"),
        ("grasp", {"deep": 1}, "true or false"),
        ("grasp", {"levels": ["makespan"]}, "unknown parameter"),
        ("grasp", {"search": 1}, "unknown parameter 'search'"),
        ("ga-vns", {"population": True}, "whole number"),
        ("de", {"population": 3}, "from 6 to 10000"),
        ("de", {"nelder_mead": True}, "de: this form fixes the parameter 'nelder_mead' at False"),
        ("greedy", {"alpha": 1}, "greedy: there are no parameters to set"),
    ],
)
def test_bad_parameters_are_named(name, parameters, message):
    with pytest.raises(InputError) as raised:
        bound_heuristic(name, parameters)
    assert message in str(raised.value)


def test_numbers_take_the_declared_type():
    keywords = checked_parameters("grasp", grasp, {"alpha": 1, "iterations": np.int32(3)})
    assert [type(value) for value in keywords.values()] == [float, int]


def test_a_built_in_heuristic_follows_the_protocol():
    function, stop = heuristic("grasp", alpha=0.2), Stop(evaluations=2000)
    schedule = function(SHOP, seed=3, stop=stop)
    assert check(SHOP, schedule).valid
    assert schedule == pickle.loads(pickle.dumps(function))(SHOP, seed=3, stop=stop)
    assert schedule != function(SHOP, seed=4, stop=stop)


def test_a_target_ends_the_run():
    schedule = heuristic("grasp")(SHOP, seed=0, stop=Stop(evaluations=10**15, target=Decimal("1300.5")))
    assert check(SHOP, schedule).objective <= 1300


@pytest.mark.parametrize(
    "values", [{"time_limit": -1}, {"time_limit": "5"}, {"evaluations": 1.5}, {"target": float("nan")}]
)
def test_bad_stop_rules_are_refused(values):
    with pytest.raises(InputError, match=next(iter(values))):
        Stop(**values)


def test_an_unknown_heuristic_is_refused_at_once():
    with pytest.raises(InputError, match="did you mean 'grasp'"):
        heuristic("grsap")
    with pytest.raises(InputError, match="did you mean 'sade-nmms'"):
        heuristic("sade-nm")
