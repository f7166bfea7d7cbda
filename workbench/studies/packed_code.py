"""A user's function, packed so that it can travel with a run to a process or a machine that lacks its file."""

import ast
import hashlib
import io
import re
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle

from exactshop.instances.errors import InputError
from exactshop.solving.user_code import UserFunction, split_reference, user_function

_RANDOM_ID = re.compile(r"[0-9a-f]{32}|[0-9a-f-]{36}")  # cloudpickle marks each class with one, and Numba each function


@dataclass(frozen=True)
class PackedCode:
    """Its text changes with the code and not with its place, so that it can be part of a run's identity.

    It holds `files`, the named one first, by their paths within `folder`; or else the function, `pickled`.
    """

    name: str
    digest: str
    folder: Path = field(default=Path(), repr=False)
    files: Mapping[str, bytes] = field(default_factory=dict, repr=False)
    pickled: bytes = field(default=b"", repr=False)

    def unpacked(self, spare_folder: Path) -> UserFunction:
        """The files are run in their own place if they are there unchanged, and otherwise from `spare_folder`."""
        if self.pickled:
            return replace(user_function(cloudpickle.loads(self.pickled)), name=self.name)
        folder = self.folder
        if not all(
            (folder / name).is_file() and (folder / name).read_bytes() == text for name, text in self.files.items()
        ):
            folder = spare_folder / self.digest
            for name, text in self.files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(text)
        return user_function(str(folder / self.name))


def packed(given: str | Callable[..., Any], folder: Path) -> PackedCode:
    """`FILE.py:FUNCTION` is looked up from `folder`. The modules beside the file that it imports go with it."""
    if callable(given):
        return _packed_function(given)
    path, name = split_reference(given)
    path, files = (folder / path).resolve(), dict[str, bytes]()
    _collect(path, path.parent, files)
    digest = hashlib.sha256(repr(files).encode()).hexdigest()[:16]
    return PackedCode(f"{path.name}:{name}", digest, path.parent, files)


def with_functions(keywords: Mapping[str, Any], spare_folder: Path) -> dict[str, Any]:
    return {
        key: each.unpacked(spare_folder) if isinstance(each, PackedCode) else each for key, each in keywords.items()
    }


def _collect(path: Path, folder: Path, files: dict[str, bytes]) -> None:
    try:
        source = files[path.relative_to(folder).as_posix()] = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    for module in _imports(source):
        for each in (folder / f"{module}.py", *sorted((folder / module).rglob("*.py"))):
            if each.is_file() and each.relative_to(folder).as_posix() not in files:
                _collect(each, folder, files)


def _imports(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # running the file reports it, with its line
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (each.name.partition(".")[0] for each in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]


def _packed_function(function: Callable[..., Any]) -> PackedCode:
    name, content = user_function(function).name, io.BytesIO()
    try:
        with _own_modules_by_value():
            pickled = cloudpickle.dumps(function)
            _ContentPickler(content).dump(function)
    except Exception as error:
        raise InputError(f"the function {name} cannot be sent to a run's process: {error}") from None
    return PackedCode(name, hashlib.sha256(content.getvalue()).hexdigest()[:16], pickled=pickled)


@contextmanager
def _own_modules_by_value() -> Iterator[None]:
    """A run's process can import what is installed, but not the modules beside the user's script."""
    installed = tuple(sysconfig.get_path(name) for name in ("stdlib", "platstdlib"))
    skipped = {"exactshop", *cloudpickle.list_registry_pickle_by_value()}
    own = [
        module
        for name, module in list(sys.modules.items())
        if (file := str(getattr(module, "__dict__", {}).get("__file__"))).endswith(".py")
        and not (file.startswith(installed) or "-packages" in file or {name, name.partition(".")[0]} & skipped)
        and module.__name__ == name
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


class _ContentPickler(cloudpickle.Pickler):
    """Leaves out what differs between two starts of one program: places of code, orders of sets and random marks."""

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        return 0 if isinstance(value, str) and _RANDOM_ID.fullmatch(value) else None
