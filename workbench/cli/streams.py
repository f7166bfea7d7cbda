"""Standard streams that cannot cut a command short, even if they are closed or full."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO


class ForgivingStream:
    """Stands for `stream`. After its first `failure`, it drops whatever it is given."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._forgiving():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._forgiving():
            self._stream.flush()

    @contextmanager
    def _forgiving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            _discard(self._stream.fileno())


def forgiving(name: str, descriptor: int) -> ForgivingStream:
    """Put one in the place of `sys.stdout` or `sys.stderr`."""
    stream = getattr(sys, name)
    if stream is None:  # closed from the start, so the next file to be opened would get its number
        _discard(descriptor)
        stream = open(descriptor, "w", closefd=False)  # noqa: SIM115
    if isinstance(stream, io.TextIOWrapper):  # a name must not fail to print
        stream.reconfigure(errors="backslashreplace")
    setattr(sys, name, replacement := ForgivingStream(stream))
    return replacement


def _discard(descriptor: int) -> None:
    nowhere = os.open(os.devnull, os.O_WRONLY)
    if nowhere != descriptor:
        os.dup2(nowhere, descriptor)
        os.close(nowhere)
    os.set_inheritable(descriptor, True)
