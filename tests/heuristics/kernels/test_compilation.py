"""The cache of machine code must never outlive a change in what a kernel reads."""

import ast
import sys
from importlib import import_module
from pathlib import Path
from shutil import copytree

from exactshop.heuristics.kernels import clock, compilation
from exactshop.heuristics.kernels.compilation import KERNELS, source_digest
from exactshop.instances.numbered import problem

ROOT = Path(compilation.__file__).parent
FILES = {
    ".".join([KERNELS, *path.relative_to(ROOT).with_suffix("").parts]): path.relative_to(ROOT)
    for path in ROOT.rglob("*.py")
    if path.stem != "__init__"
}


def imports(path):
    """The modules that a file imports, in any form and at any depth."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (node.module or "")
            yield from (f"{module}.{each.name}" if f"{module}.{each.name}" in FILES else module for each in node.names)


IMPORTS = {module: set(imports(ROOT / path)) for module, path in FILES.items()}
COMPILED = [module for module, names in IMPORTS.items() if compilation.__name__ in names]


def sources_of(module):
    return {module}.union(*(sources_of(name) for name in IMPORTS[module] & FILES.keys()))


def test_a_change_in_any_file_reaches_every_kernel_that_reads_it(tmp_path, monkeypatch):
    monkeypatch.setattr(compilation, "version", str)  # looking it up would take most of this test's time
    root = copytree(ROOT, tmp_path / "kernels")
    before = {module: source_digest(module, root) for module in COMPILED}
    assert len({FILES[module].parent for module in COMPILED}) > 3
    for changed, path in FILES.items():
        source = (root / path).read_bytes()
        (root / path).write_bytes(source + b"CHANGED = 1\n")
        readers = [module for module in COMPILED if changed in sources_of(module)]
        assert [module for module in readers if source_digest(module, root) == before[module]] == [], changed
        (root / path).write_bytes(source)
    assert {module: source_digest(module, root) for module in COMPILED} == before


def test_kernels_read_only_watched_files_and_libraries():
    libraries = {*sys.stdlib_module_names, "numba", "numpy", "platformdirs"}
    read = {name for module in COMPILED for source in sources_of(module) for name in IMPORTS[source]}
    assert [name for name in read if name not in FILES and name.split(".")[0] not in libraries] == []


def test_no_kernel_is_defined_outside_the_watched_folder():
    packages = ("exactshop", *(f"exactshop.{name}" for name in ("instances", "models", "heuristics", "warmstart")))
    files = [path for name in packages for path in Path(import_module(name).__file__).parent.rglob("*.py")]
    outside = [path for path in files if ROOT not in path.parents and "compilation" in path.read_text("utf-8")]
    assert [path for path in outside if compilation.__name__ in imports(path)] == []


def test_kernels_and_problems_agree_on_none():
    assert clock.NONE == problem.NONE
