from threading import Event

import pytest

from exactshop import generate
from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.warmstart.portfolio import fallback


def search():
    return Search(ScaledShop(generate("reconfigurable-small")).problem)


def test_the_fallback_works_through_a_compile_that_begins_after_the_work(monkeypatch):
    compiling, stood_in, seen = Event(), Event(), []
    monkeypatch.setattr(fallback, "is_compiling", compiling.is_set)

    def work(_):
        compiling.set()
        seen.append(stood_in.wait(60))

    whole = search()
    fallback.with_fallback(work, lambda stage: compiling.is_set() and stood_in.set(), 0, whole)
    assert seen == [True] and not whole.finished


def test_without_a_compile_only_the_work_runs_and_its_failure_is_raised(monkeypatch):
    monkeypatch.setattr(fallback, "is_compiling", lambda: False)
    with pytest.raises(ZeroDivisionError):
        fallback.with_fallback(
            lambda _: 1 / 0, lambda stage: stage.finished or pytest.fail("nothing compiles"), 0, search()
        )
