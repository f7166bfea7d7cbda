"""Whatever is not declared is refused, and the manual's table says what is declared."""

import os
import re
from dataclasses import replace
from pathlib import Path

import pytest

from exactshop import Job, Shop, UnsupportedError
from exactshop.core.search import Search
from exactshop.instances.features import Feature
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.shop.variants import with_factories
from exactshop.methods import METHODS, MethodSettings, run_method
from exactshop.models.bounds.combinatorial import quick_bounds
from exactshop.models.lower_bounds import BOUNDS
from exactshop.models.structure.symmetry import FactorySymmetry

PAGE = Path(__file__).parents[2] / "docs" / "methods.md"
SHOP = Shop([Job("A", [{"M": 2}, {"N": 1}]), Job("B", [{"M": 3}, {"N": 2}])])
NO_RULE = Feature.WEIGHTS  # no problem has it, so it stands for a rule that nobody has heard of


def claiming(feature, shop=SHOP):
    problem = ScaledShop(shop).problem
    assert problem.horizon
    vars(problem)["features"] = problem.features | {feature}
    return problem


def declared(method, plain=False):
    if method.is_exact_model:
        return frozenset().union(*(each.supported for each in method.formulations(plain)))
    return method.supported


@pytest.mark.parametrize(
    ("name", "plain"), [(name, plain) for name, method in METHODS.items() for plain in {False, method.is_exact_model}]
)
def test_a_method_refuses_by_name_each_feature_that_it_has_not_declared(name, plain):
    for feature in set(Feature) - declared(METHODS[name], plain):
        with pytest.raises(UnsupportedError, match=f"{name} cannot take .*{feature}"):
            run_method(name, Search(claiming(feature)), MethodSettings(plain=plain))


def test_relaxations_drop_an_unknown_rule_and_symmetry_stands_back():
    problem, twins = claiming(NO_RULE), with_factories(SHOP, 2)
    assert dict(quick_bounds(problem))["machine-load"].value == 6
    flow = replace(SHOP, blocking=True)
    for entry in BOUNDS["job-sets"], BOUNDS["succession"]:
        assert entry.supports(ScaledShop(flow).problem) and not entry.supports(claiming(NO_RULE, flow))
    assert not FactorySymmetry(claiming(NO_RULE, twins)).classes and FactorySymmetry(ScaledShop(twins).problem).classes


def test_there_is_no_horizon_under_an_unknown_rule():
    problem = ScaledShop(SHOP).problem
    vars(problem).pop("horizon")
    vars(problem)["features"] = frozenset({NO_RULE})
    with pytest.raises(NotImplementedError, match="no horizon"):
        _ = problem.horizon


def support_table():
    """Methods that declare the same features share a row, which lists the shorter side."""
    rules, rows = METHODS["auto"].supported, {}
    for name, method in METHODS.items():
        for plain in dict.fromkeys([False, method.is_exact_model]):
            if supported := declared(method, plain):
                rows.setdefault(supported, []).append(f"`{name}{' --plain' * plain}`")
    lines = ["| Methods | Take |", "|---|---|"]
    for supported, names in rows.items():
        have, lack = (", ".join(each for each in Feature if each in side) for side in (supported, rules - supported))
        words = "Everything" if not lack else f"All but {lack}" if 2 * len(supported) > len(rules) else f"Only {have}"
        lines.append(f"| {', '.join(names)} | {words} |")
    return "\n".join(lines) + "\n"


def test_the_manuals_table_is_made_from_the_declarations():
    """EXACTSHOP_REWRITE=1 brings the page up to date."""
    text = PAGE.read_text(encoding="utf-8")
    fresh = re.sub(r"\| Methods \| Take \|\n(\|.*\n)+", lambda _: support_table(), text)
    if os.environ.get("EXACTSHOP_REWRITE"):
        PAGE.write_text(text := fresh, encoding="utf-8")
    assert support_table() in text
