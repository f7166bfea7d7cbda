"""Programs that follow the manual of the last release, cbf2b42, keep working. Additions are free."""

import json
import re
from pathlib import Path

import pytest

from exactshop import Job, Shop, bound, generate
from support import public_interface

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# What was given up on purpose: a public name, `function.parameter`, `command --flag`, a method or a bound.
WITHDRAWN = {"Shifts"}


def recorded(name):
    found = json.loads(Path(__file__).with_name(f"{name}.json").read_text(encoding="utf-8"))
    return {key: value for key, value in found.items() if not {key, key.partition(".")[0]} & WITHDRAWN}


def test_what_is_withdrawn_has_an_upgrade_step():
    steps = (Path(__file__).parents[2] / "CHANGELOG.md").read_text(encoding="utf-8")
    assert [name for name in WITHDRAWN if re.split("[. ]", name)[-1] not in steps] == []


def breaks(old, new):
    """Whether a call that fitted the `old` parameters could fail, or mean something else, with the `new` ones."""
    needed = {row[0] for row in old if row[2] is None}  # such a parameter may gain a default
    new = [[*row[:2], None] if row[0] in needed else row for row in new]
    positional = [row for row in old if row[1] in POSITIONAL]
    required = [row for row in new if row not in old and row[2] is None and not row[1].startswith("VAR")]
    return new[: len(positional)] != positional or any(row not in new for row in old) or bool(required)


def test_names_members_and_parameters_are_kept():
    old, new = recorded("python"), public_interface.python_names()
    assert old.keys() - new.keys() == set()
    calls = {name: [row for row in rows if f"{name}.{row[0]}" not in WITHDRAWN] for name, rows in old.items() if rows}
    assert {name: new[name] for name, rows in calls.items() if breaks(rows, new[name])} == {}
    assert [name for name, rows in old.items() if rows is None and new[name] is not None] == []


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda a, b=1, d=0, *, e=0, c=2: 0, False),
        (lambda a=None, b=1, *, c=2: 0, False),
        (lambda a, d=0, b=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, b=1, *, c=3: 0, True),
        (lambda a, b=1, *, c=2, d: 0, True),
        (lambda a, b=1: 0, True),
    ],
)
def test_only_optional_additions_pass(new, broken):
    assert breaks(public_interface.parameters(lambda a, b=1, *, c=2: 0), public_interface.parameters(new)) == broken


def test_flags_are_kept():
    old, new = recorded("flags"), public_interface.flags()
    assert {flag: new.get(flag) for flag in old} == old
    commands = {flag.split()[0] for flag in old}
    assert [flag for flag in new.keys() - old.keys() if flag.split()[0] in commands and new[flag][0]] == []  # required


@pytest.mark.parametrize("command", recorded("json_keys"))
@pytest.mark.usefixtures("released_files")
def test_json_keys_are_kept(command):
    assert set(recorded("json_keys")[command]) - set(public_interface.json_keys(command)) == set()


@pytest.mark.usefixtures("released_files")
def test_the_names_of_methods_and_bounds_are_kept():
    names = recorded("names")
    assert set(names["methods"]) - WITHDRAWN - set(public_interface.method_names()) == set()
    bound(Shop([Job("J", [{"M": 1}])]), only=sorted(set(names["bounds"]) - WITHDRAWN), workers=1)  # or it refuses one


def test_generators_draw_the_same_shops():
    old, fields = recorded("shops"), recorded("shop_fields")
    assert {draw: public_interface.digest(generate(**json.loads(draw)), fields) for draw in old} == old
