"""Standard streams that cannot cut a command short, even if they are closed or full."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class ForgivingStream(io.TextIOWrapper):
    """After its first `failure`, it drops whatever it is given."""

    failure: OSError | None = None

    def write(self, text: str) -> int:
        with self._forgiving():
            super().write(text)
        return len(text)

    def flush(self) -> None:
        with self._forgiving():
            super().flush()

    @contextmanager
    def _forgiving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            _discard(self.fileno())


def forgiving(name: str, descriptor: int) -> ForgivingStream:
    """Put one in the place of `sys.stdout` or `sys.stderr`. No name fails to print on it."""
    stream: Any = getattr(sys, name)
    if stream is None:  # closed from the start, so the next file to be opened would get its number
        _discard(descriptor)
    replacement = ForgivingStream(
        open(descriptor, "wb", closefd=False),  # noqa: SIM115
        encoding=stream.encoding if stream else "utf-8",
        errors="backslashreplace",
        line_buffering=True,
    )
    setattr(sys, name, replacement)
    return replacement


def _discard(descriptor: int) -> None:
    nowhere = os.open(os.devnull, os.O_WRONLY)
    if nowhere != descriptor:
        os.dup2(nowhere, descriptor)
        os.close(nowhere)
    os.set_inheritable(descriptor, True)
