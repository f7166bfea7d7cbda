"""Years of shifts without work do not make a chart larger."""

import pytest

from exactshop import Job, Shift, Shop, solve
from exactshop.instances.timeline import Timeline
from exactshop.reports.chart import WHOLE, View
from exactshop.reports.gantt import gantt_figure
from exactshop.reports.report_charts import gantt_chart

DAY = 1440


@pytest.fixture(scope="module")
def result():
    jobs = [Job("A", [{"M": 60}, {"N": 60}]), Job("B", [{"M": 60}, {"N": 60}], release="2047-01-07")]
    return solve(Shop(jobs, origin="2027-01-04", shifts=[Shift("mon-fri", "06:00", "22:00")]), "greedy")


def bars_of(result, view):
    """How many windows, and how many idle periods, the picture has."""
    figure = gantt_figure(result, view)
    counts = [len(each.get_paths()) for each in figure.axes[0].collections]
    has_idle = "idle, shifts not drawn" in [text.get_text() for text in figure.legends[0].get_texts()]
    return counts[0], counts[1] if has_idle else 0


def test_the_page_has_the_windows_near_work_and_one_bar_between(result):
    traces = {each.name: each for each in gantt_chart(Timeline.of(result), None, WHOLE).data}
    assert len(traces["closed"].x) < 100 and list(traces["idle, shifts not drawn"].y) == [0, 1]
    assert "from Mon 2027-01-04 22:00 to Tue 2027-01-05 06:00" in traces["closed"].hovertext[1]
    assert "from Fri 2047-01-04 22:00 to Mon 2047-01-07 06:00" in traces["closed"].hovertext[-1]
    assert traces["idle, shifts not drawn"].hovertext[0].startswith("idle, shifts not drawn")
    assert traces["work"].marker.line.color == traces["work"].marker.color  # or bars so thin would not show


def test_so_has_the_picture_unless_it_shows_a_short_period(result):
    windows, idle = bars_of(result, WHOLE)
    assert windows < 100 and idle == 2
    assert bars_of(result, View(700 * DAY, 840 * DAY)) == (2 * (20 * 5 + 1), 0)
