from threading import Event

import pytest

from exactshop import generate
from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.warmstart.portfolio import warming


def search():
    return Search(ScaledShop(generate("reconfigurable-small")).problem)


def test_the_stand_in_works_through_a_compile_that_begins_after_the_work(monkeypatch):
    compiling, stood_in, seen = Event(), Event(), []
    monkeypatch.setattr(warming, "is_compiling", compiling.is_set)

    def work(_):
        compiling.set()
        seen.append(stood_in.wait(60))

    whole = search()
    warming.with_stand_in(work, lambda _: stood_in.set(), whole)
    assert seen == [True] and not whole.finished


def test_without_a_compile_only_the_work_runs_and_its_failure_is_raised(monkeypatch):
    monkeypatch.setattr(warming, "is_compiling", lambda: False)
    with pytest.raises(ZeroDivisionError):
        warming.with_stand_in(lambda _: 1 / 0, lambda _: pytest.fail("nothing compiles"), search())
