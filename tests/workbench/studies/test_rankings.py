import numpy as np
import pytest
from scipy import stats

from exactshop.instances.errors import InputError
from exactshop.studies.report import StudyReport
from exactshop.studies.study import read_study

SETS = {"i": "small", "j": "small", "k": "large"}


def study_of(ranking, verb=()):
    instances = [{"set": each, "generator": "dynamic", "name": name} for name, each in SETS.items()]
    methods = [{"label": label, **dict(verb)} for label in "ab"]
    rankings = [{"better": "a", "than": "b", **ranking}]
    return read_study({"instances": instances, "methods": methods, "rankings": rankings}, None)


def report_of(ours, theirs, key="objective", verb=(), **ranking):
    """Each method's values, as a list by instance of lists by seed."""
    rows = [
        {"set": SETS[name], "instance": name, "method": label, "seed": seed, "time_limit": 1, "workers": 1}
        | {"status": "feasible", "objective": 1}
        | ({"details": {key: value}} if verb else {key: value})
        for label, values in (("a", ours), ("b", theirs))
        for name, by_seed in zip(SETS, values, strict=False)
        for seed, value in enumerate(by_seed)
    ]
    return StudyReport(study_of(ranking, verb), rows, {}, len(rows), None)


def line_of(*values, **settings):
    (line,) = report_of(*values, **settings).rankings.to_dict("records")
    return line


@pytest.mark.parametrize(("over", "axis"), [("seeds", 0), ("instances", 1)])
def test_the_interval_is_that_of_the_paired_t_test(over, axis):
    ours, theirs = np.random.default_rng(0).uniform(90, 110, (2, 3, 10))
    line = line_of(ours, theirs, over=over)
    expected = stats.ttest_rel(ours.mean(axis), theirs.mean(axis)).confidence_interval()
    assert (line["low"], line["high"]) == pytest.approx(tuple(expected))
    assert (line["difference"], line["observations"]) == pytest.approx(((ours - theirs).mean(), (10, 3)[axis]))


@pytest.mark.parametrize(
    ("ours", "verdict"),
    [
        ([9, 98, 999], "undecided"),
        ([5, 95, 994], "holds"),
        ([15, 105, 1006], "does not hold"),
        ([10, 100, 1000], "does not hold"),
        ([5, 95, None], "undecided"),
        ([15, 105, None], "does not hold"),
        ([None, None, None], "undecided"),
        ([5], "undecided"),
    ],
)
def test_verdicts(ours, verdict):
    report = report_of([ours], [[10, 100, 1000]])
    assert list(report.rankings["verdict"]) == [verdict]
    assert f"| a | b | {verdict} |" in report.to_markdown(brief=True)


def test_sets_are_chosen_by_pattern_and_relative_differences_are_per_instance():
    ours, theirs = [[9, 9], [80, 80], [2, 2]], [[10, 10], [100, 100], [1, 1]]
    lines = report_of(ours, theirs, set=["sm*", "large"], relative=True).rankings
    assert lines[["difference", "verdict"]].to_numpy().tolist() == [[-15, "holds"], [100, "does not hold"]]


def test_a_seed_that_lacks_an_instance_is_no_observation():
    line = line_of([[1, 1, 1], [5, 5]], [[2, 2, 2], [10, 10]])
    assert (line["observations"], line["low"], line["high"]) == (2, -3, -3)


def test_the_best_of_the_seeds_is_compared_over_instances():
    line = line_of([[1, 50], [2, 50]], [[4, 5], [5, 6]], measure="best")
    assert (line["over"], line["difference"], line["verdict"]) == ("instances", -3, "holds")


def test_higher_is_better_for_bounds_and_where_the_ranking_says_so():
    values, simulated = ([[7, 8]], [[5, 6]]), {"verb": "simulate", "events": {}}
    assert line_of(*values, key="bound", measure="bound")["verdict"] == "holds"
    share = {"key": "accepted_share", "measure": "accepted_share", "verb": simulated}
    assert line_of(*values, **share)["verdict"] == "does not hold"
    assert line_of(*values, **share, higher_is_better=True)["verdict"] == "holds"


@pytest.mark.usefixtures("no_pictures")
def test_a_ranking_whose_methods_have_not_met_is_left_out(tmp_path):
    report_of([[1, 2]], [[3, 4]]).write(tmp_path)
    assert "holds" in (tmp_path / "rankings.csv").read_text()
    report_of([[1, 2]], []).write(tmp_path)
    assert not (tmp_path / "rankings.csv").exists()


@pytest.mark.parametrize(
    ("ranking", "words"),
    [
        ({"than": "c"}, "method label 'c'"),
        ({"than": "a"}, "against itself"),
        ({"than": []}, "than is an empty list"),
        ({"measure": "flow_time"}, "measure 'flow_time'"),
        ({"set": "medium"}, "set 'medium'"),
        ({"over": "runs"}, "over must be one of"),
    ],
)
def test_a_bad_ranking_is_refused_with_its_place(ranking, words):
    with pytest.raises(InputError, match=rf"\[\[rankings\]\] table 1.*{words}"):
        study_of(ranking)
