import warnings
from xml.etree import ElementTree

import pytest

from exactshop import Job, Schedule, ScheduledOperation, Shop, plot_schedule
from exactshop.reports.saving import save_figure


def warnings_on_saving(name, path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        schedule = Schedule([ScheduledOperation(name, 1, name, 0, 1)])
        save_figure(plot_schedule(Shop([Job(name, [{name: 1}])]), schedule, title=name), path)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize("name", ["a\x0bb", "a\x01--b\uffff", "日本語<"])
def test_svg_is_well_formed(tmp_path, name):
    assert warnings_on_saving(name, tmp_path / "a.svg") == []
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")


def test_another_font_draws_what_the_usual_one_lacks(tmp_path):
    assert warnings_on_saving("\u2316 \U0001d49c", tmp_path / "a.png") == []  # Matplotlib's STIX fonts have these


def test_one_warning_if_no_font_does(tmp_path, monkeypatch):
    monkeypatch.setattr("exactshop.reports.saving._installed", dict)
    (message,) = warnings_on_saving("日本語", tmp_path / "a.png")
    assert "no installed font has '日本語'" in message
