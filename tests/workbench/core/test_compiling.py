"""The cache of machine code follows all that a kernel reads, and no state of it stops a kernel."""

import errno
import os
import signal
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import psutil
import pytest
from numba.core import event

from exactshop.core.compiling import _say_once, is_cache_empty, is_cache_writable, kernel_cache
from exactshop.instances.problem import problem
from exactshop.instances.problem import timing_kernels as clock

DECORATORS = "from exactshop.core.compiling import inner_kernel, lean_kernel\n"
SOURCES = {
    "tiny_data": """
from collections import namedtuple
import numpy as np

Pair = namedtuple("Pair", "first second")
FACTOR, OFFSET, UNUSED = 2, 100, 0
TABLE = np.zeros(2000, np.int64)
TABLE[1000] = 1000
""",
    "tiny_inner": DECORATORS
    + """
from tiny_data import FACTOR

@inner_kernel
def scaled(value, extra=0):
    return FACTOR * value + extra
""",
    "tiny_outer": DECORATORS
    + """
import tiny_data
from tiny_data import TABLE, Pair
from tiny_inner import scaled

@lean_kernel
def total(pair, at):
    return scaled(pair.first) + tiny_data.OFFSET + TABLE[at]

def answer():
    return total(Pair(3, 4), 1000)
""",
}
ANSWER = 2 * 3 + 100 + 1000


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.setenv("EXACTSHOP_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


def run():
    """Import the modules anew, as a later process would. Returns the answer, and the functions that were compiled."""
    try:
        with event.install_recorder("numba:compile") as recorder:
            answer = import_module("tiny_outer").answer()
    finally:
        for name in SOURCES:
            sys.modules.pop(name, None)
    functions = [each.data["dispatcher"].py_func for _, each in recorder.buffer]
    return answer, {function.__name__ for function in functions if function.__module__ in SOURCES}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def python(code):
    return subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize(
    ("module", "old", "new", "change", "compiled"),
    [
        ("tiny_inner", "+ extra", "+ extra + 1", 1, {"total", "scaled"}),
        ("tiny_inner", "extra=0", "extra=7", 7, {"total", "scaled"}),
        ("tiny_data", "= 2,", "= 5,", 9, {"total", "scaled"}),
        ("tiny_data", "100, 0", "101, 0", 1, {"total"}),
        ("tiny_data", "] = 1000", "] = 1001", 1, {"total"}),
        ("tiny_data", "first second", "second first", 2, {"total"}),
        ("tiny_data", "100, 0", "100, 1", 0, set()),
        ("tiny_inner", "extra=0):", 'extra=0):\n    """A docstring."""\n    # and a comment', 0, set()),
        ("tiny_outer", "@lean_kernel", "def first():\n    pass\n\n@lean_kernel", 0, set()),
    ],
)
def test_an_edit_recompiles_the_kernels_that_read_it_and_no_others(folder, module, old, new, change, compiled):
    assert run() == (ANSWER, {"total", "scaled"})
    edit(folder / f"{module}.py", old, new)
    assert run() == (ANSWER + change, compiled)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: b"garbage" * 100,
        lambda content: content[:500] + bytes(each ^ 255 for each in content[500:600]) + content[600:],
    ],
    ids=["empty", "truncated", "garbage", "flipped"],
)
def test_a_damaged_entry_is_replaced(damage):
    run()
    for path in kernel_cache().iterdir():
        path.write_bytes(damage(path.read_bytes()))
        path.chmod(0o444)
    assert run() == (ANSWER, {"total", "scaled"})
    assert run() == (ANSWER, set())


def test_a_full_disk_only_costs_the_caching(monkeypatch):
    def write_half(path, content):
        with path.open("wb") as file:
            file.write(content[: len(content) // 2])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as full:
        full.setattr(Path, "write_bytes", write_half)
        assert run() == (ANSWER, {"total", "scaled"})
    assert list(kernel_cache().iterdir()) == [] and is_cache_empty()
    assert run() == (ANSWER, {"total", "scaled"})
    assert run() == (ANSWER, set()) and not is_cache_empty()


def test_a_read_only_cache_is_read(monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    run()
    next(kernel_cache().glob("total-*")).unlink()
    for name in ("mkdir", "unlink", "write_bytes"):  # permissions would not hold for root
        monkeypatch.setattr(Path, name, refuse)
    assert not is_cache_writable()
    assert run() == run() == (ANSWER, {"total"})


def test_with_a_file_in_place_of_the_cache_kernels_compile_with_a_note(folder, caplog):
    (folder / "cache").touch()
    _say_once.cache_clear()
    with caplog.at_level("INFO", "exactshop"):
        assert run() == (ANSWER, {"total", "scaled"})
    assert "compiling" in caplog.text and "cannot be kept" in caplog.text
    assert is_cache_empty() and not is_cache_writable()


def test_numba_is_imported_at_the_first_call_from_any_thread():
    process = python("""
import sys, tiny_outer
from concurrent.futures import ThreadPoolExecutor
assert "numba" not in sys.modules
print(*ThreadPoolExecutor(4).map(lambda _: tiny_outer.answer(), range(4)))
""")
    assert process.communicate(timeout=300) == (" ".join([str(ANSWER)] * 4) + "\n", "")
    assert run() == (ANSWER, set())


# A command that ends while `total` is being compiled. The compiler goes on only once the command says that it waits.
SHORT_COMMAND = """
import logging, subprocess, sys, threading, tiny_outer
from exactshop.cli import app
from exactshop.core.compiling import before_compiling

begun, awaited = threading.Event(), threading.Event()

def command():
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"], stdout=subprocess.DEVNULL)
    with before_compiling(lambda: (begun.set(), awaited.wait(), {hang} and threading.Event().wait())):
        threading.Thread(target=tiny_outer.answer, name="exactshop-work").start()
        begun.wait()
    logging.getLogger("exactshop").addFilter(lambda _: awaited.set() or True)
    print(child.pid)
    sys.exit({code})

app.app = command
app.main()
"""


def test_a_short_command_adds_to_the_cache_and_leaves_no_process():
    process = python(SHORT_COMMAND.format(hang=False, code=0))
    child, notes = process.communicate(timeout=300)
    assert process.returncode == 0 and "finishing a part" in notes
    assert not psutil.pid_exists(int(child))
    answer, compiled = run()
    assert answer == ANSWER and "scaled" not in compiled


def test_a_run_that_ends_while_numba_is_imported_waits_only_if_the_kernel_is_missing():
    code = """
import logging, os, sys, threading, tiny_outer
from exactshop.core.compiling import add_to_cache_before_exit

begun, awaited = threading.Event(), threading.Event()
sys.addaudithook(lambda event, about: event == "import" and "numba" in about[0] and (begun.set(), awaited.wait()))
threading.Thread(target=tiny_outer.answer).start()
begun.wait()
logging.getLogger("exactshop").setLevel(logging.INFO)
logging.getLogger("exactshop").addFilter(lambda _: awaited.set())
add_to_cache_before_exit()
os._exit(awaited.is_set())
"""
    with python(code) as process:
        assert process.wait(300) == 1
    assert "scaled" not in run()[1]
    with python(code) as process:
        assert process.wait(300) == 0


def test_a_signal_ends_the_wait_for_the_compiler():
    with python(SHORT_COMMAND.format(hang=True, code=0)) as process:
        assert any("finishing a part" in line for line in process.stderr)
        process.send_signal(signal.SIGTERM)
        assert process.wait(300) == 0


def test_an_interrupted_command_does_not_wait_for_the_compiler():
    process = python(SHORT_COMMAND.format(hang=True, code=130))
    assert "finishing" not in process.communicate(timeout=300)[1] and process.returncode == 130


def test_kernels_and_problems_agree_on_none():
    assert clock.NONE == problem.NONE
