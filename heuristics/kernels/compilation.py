"""Compiling kernels, with a cache that notices every change and works in a read-only install."""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar, cast

from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])
KERNEL_IMPORT = re.compile(r"^from exactshop\.heuristics\.kernels\.(\w+) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL, so call it in short batches between checks of the clock."""
    import numba

    folder = cache_folder(function.__module__.rpartition(".")[2])
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        return cast(Function, numba.njit(function, cache=folder is not None, nogil=True, error_model="numpy"))
    finally:
        numba.config.CACHE_DIR = users_folder


@cache
def cache_folder(module: str) -> Path | None:
    """Where a kernel module's machine code is kept, or None if nowhere is writable.

    Numba misses a change in a kernel that is called from another file, so the name hashes those files too.
    """
    digest = hashlib.sha256(f"{__file__} {sys.version} {version('numba')}".encode())
    names = [module]
    for name in names:
        source = Path(__file__).with_name(f"{name}.py").read_text(encoding="utf-8")
        digest.update(source.encode())
        names += [imported for imported in KERNEL_IMPORT.findall(source) if imported not in names]
    root = Path(os.environ.get("EXACTSHOP_CACHE") or user_cache_path("exactshop"))
    folder = root / "kernels" / f"{module}-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
