"""Compiling kernels, with a cache that notices every change and works in a read-only install."""

import ast
import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar, cast

from platformdirs import user_cache_path

from exactshop.heuristics.kernels.first_compile import watch_compiler

Function = TypeVar("Function", bound=Callable[..., Any])
KERNELS = "exactshop.heuristics.kernels"
_DECORATING = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL, so call it in short batches between checks of the clock."""
    return _compiled(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so is spared Numba's reference counting."""
    return _compiled(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A lean kernel that only other kernels call. Called from Python, it runs uncompiled."""
    return _callable_from_kernels(function)


def inlined_kernel(function: Function) -> Function:
    """An inner kernel that is too small and too hot for a call."""
    return _callable_from_kernels(function, forceinline=True)


def _callable_from_kernels(function: Function, **options: Any) -> Function:
    from numba.extending import register_jitable

    return cast(Function, register_jitable(_nrt=False, error_model="numpy", **options)(function))


def _compiled(function: Function, **options: Any) -> Function:
    import numba

    watch_compiler()
    folder = cache_folder(function.__module__)
    defaults = {"cache": folder is not None, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    with _DECORATING:  # the folder is read from Numba's global settings at this moment, and not later
        users_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder or "")
        try:
            return cast(Function, numba.njit(function, **defaults | options))
        finally:
            numba.config.CACHE_DIR = users_folder


def source_digest(module: str, root: Path = Path(__file__).parent) -> str:
    """A hash of a kernel module and of every kernel file that it imports, in any folder under `root`.

    Numba alone would miss a change in a kernel that is called from another file.
    """
    digest, names = hashlib.sha256(f"{sys.version} {version('numba')}".encode()), [module]
    for name in names:
        path = root.joinpath(*name.removeprefix(KERNELS).split(".")).with_suffix(".py")
        if name.startswith(f"{KERNELS}.") and path.is_file():
            digest.update(source := path.read_bytes())
            for node in ast.parse(source).body:
                if isinstance(node, ast.ImportFrom):
                    imported = [str(node.module), *(f"{node.module}.{each.name}" for each in node.names)]
                    names += [each for each in imported if each not in names]
    return digest.hexdigest()[:16]


def kernel_cache() -> Path:
    return Path(os.environ.get("EXACTSHOP_CACHE") or user_cache_path("exactshop")) / "kernels"


@cache
def cache_folder(module: str) -> Path | None:
    """Where a kernel module's machine code is kept, or None if nowhere is writable."""
    folder = kernel_cache() / f"{module.rpartition('.')[2]}-{source_digest(module)}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
