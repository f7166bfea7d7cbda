"""Modules that the source names in strings, where neither mypy nor import-linter can see them."""

import ast
import re
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = {"workbench": "exactshop"} | {
    name: f"exactshop.{name}" for name in ("instances", "models", "heuristics", "warmstart")
}
MODULES = {
    ".".join([package, *path.relative_to(ROOT / folder).with_suffix("").parts]).removesuffix(".__init__"): path
    for folder, package in FOLDERS.items()
    for path in (ROOT / folder).rglob("*.py")
}
WHOLE = re.compile(r"exactshop(\.\w+)+(:\w+)?")
ENDING = re.compile(r"([a-z_][\w.]*):([A-Za-z_]\w*)")  # the code puts a package in front
NOT_MODULES = ("numba:compile",)  # an event


def resolves(text):
    """False if the text looks like a reference to a module or to a name in one, and there is none."""
    if WHOLE.fullmatch(text):
        try:
            resolve_name(text)
        except (ImportError, AttributeError):
            return False
    elif (parts := ENDING.fullmatch(text)) and text not in NOT_MODULES:
        return any(hasattr(import_module(name), parts[2]) for name in MODULES if name.endswith(f".{parts[1]}"))
    return True


def test_every_module_named_in_a_string_resolves():
    strings = {
        (module, node.value)
        for module, path in MODULES.items()
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    }
    assert any(WHOLE.fullmatch(text) for _, text in strings)
    assert [(module, text) for module, text in sorted(strings) if not resolves(text)] == []


@pytest.mark.parametrize("text", ["exactshop.api.gone", "exactshop.api.solve:gone", "gone:solve", "solve:gone"])
def test_a_stale_reference_is_noticed(text):
    assert not resolves(text)
