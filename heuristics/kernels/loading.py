"""Importing a compiled heuristic when it is first needed."""

import threading
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

IMPORTING = threading.RLock()


def load(reference: str) -> Callable[..., Any]:
    """The function `module:name`. Threads take turns, as two that import Numba at once get it half initialised."""
    with IMPORTING:
        function: Callable[..., Any] = resolve_name(reference)
        return function
