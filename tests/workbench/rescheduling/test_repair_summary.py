"""What is said of a repair, in the summary, the report, the charts and JSON, agrees with itself."""

import re
from pathlib import Path

import pytest

from exactshop import Breakdown, plot, read, reschedule
from exactshop.cli.results import summary
from exactshop.instances.formats.result_json import result_to_json
from exactshop.reports.display import result_facts
from exactshop.reports.gantt import gantt_figure
from exactshop.reports.report import write_report

FILES = Path(__file__).parents[2] / "release" / "files"


def repaired(events, **options):
    return reschedule(read(FILES / "shop.json"), FILES / "result.json", events, workers=1, **options)


@pytest.fixture(scope="module")
def rushed():
    """Events at five times, with a rush."""
    return repaired(FILES / "events.json", method="cp")


def test_the_summary_and_the_report_show_no_gap_and_tell_the_two_shifts_apart(rushed, tmp_path):
    assert rushed.gap is None
    expected = {
        "status": "optimal",
        "tardiness": 10,
        "start-shift": "7 over all events",
        "level 1": "rush = 10.5 (proved)",
        "level 2": "tardiness = 10 (proved)",
        "level 3": "start-shift at the last event = 0 (proved)",
        "bound": "4.5 if only tardiness counted",
    }
    for lines in (dict(summary(rushed)), result_facts(rushed)):
        assert {key: value for key, value in lines.items() if key not in ("instance", "method", "seconds")} == expected
    write_report(rushed, tmp_path / "report.html")
    words = re.search("</dl><p>(.*?)</p>", (tmp_path / "report.html").read_text(encoding="utf-8"))[1]
    assert "Every level is proved" in words and "bound" not in words


def test_the_titles_give_each_figure_once(rushed):
    def titles(figure):
        return [axes.get_title("left") for axes in figure.axes]

    assert "first release: tardiness 10; start-shift 7, optimal" in titles(gantt_figure(rushed))
    assert any(title.startswith("after: tardiness 10, start-shift 7;") for title in titles(plot(rushed)))


def test_json_says_what_the_bound_and_the_levels_are_of(rushed):
    document = result_to_json(rushed)
    assert (document["bound"], document["bound_scope"], document["stability"]) == (4.5, "if only tardiness counted", 7)
    assert [level.get("scope") for level in document["levels"]] == [None, None, "at the last event"]


@pytest.mark.parametrize("options", [{"method": "cp"}, {"strategy": "right-shift"}])
def test_one_event_with_the_objective_first_needs_no_such_words(options):
    repair = repaired([Breakdown(0, "M2", 3)], **options)
    lines, document = dict(summary(repair)), result_to_json(repair)
    assert lines["start-shift"] == repair.stability == repair.levels[1].value
    assert ("gap" in str(lines["bound"])) == (repair.bound != repair.objective)
    assert "bound_scope" not in document and not any("scope" in level for level in document["levels"])
