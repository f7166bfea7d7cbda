"""The command, as a user runs it. Starting a process costs more than most commands, so few tests start one."""

import io
import logging
import signal
import subprocess
import sys
import warnings
from contextlib import chdir
from pathlib import Path

import pytest
from typer.testing import CliRunner

from exactshop.cli import app

EXACTSHOP = str(Path(sys.executable).with_name("exactshop"))


def exactshop(*arguments, cwd="."):
    """The exit code and both streams of the command's `main`. What it sets for its process is put back."""
    words, notes = ["exactshop", *map(str, arguments)], logging.getLogger("exactshop")
    streams = {name: io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for name in ("stdout", "stderr")}
    handlers, level = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}, notes.level
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(), chdir(cwd):
        for name, value in {**streams, "argv": words, "unraisablehook": sys.unraisablehook}.items():
            patch.setattr(sys, name, value)
        patch.setattr(notes, "handlers", [])
        patch.setattr(app, "_exit", sys.exit)
        for hidden in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):  # only pytest shows these
            warnings.simplefilter("ignore", hidden)
        try:
            with pytest.raises(SystemExit) as end:
                app.main()
        finally:
            notes.setLevel(level)
            for number, handler in handlers.items():
                signal.signal(number, handler)
    printed = (stream.buffer.getvalue().decode() for stream in streams.values())
    return subprocess.CompletedProcess(words, end.value.code, *printed)


def in_a_process(*arguments, **options):
    """For tests of descriptors, limits and first imports. It takes the options of `subprocess.run`."""
    return subprocess.run([EXACTSHOP, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)


def in_this_process(*arguments):
    """What a command that succeeds prints. Bad input is raised, and warnings reach the test."""
    run = CliRunner().invoke(app.app, [*map(str, arguments)], catch_exceptions=False)
    assert run.exit_code == 0, run.output
    return run.stdout
