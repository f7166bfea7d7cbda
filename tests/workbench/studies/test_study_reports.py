import math
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from exactshop.reports.studies import performance_ratios
from exactshop.studies.measures import primal_integral
from exactshop.studies.report import StudyReport
from exactshop.studies.significance import holm
from exactshop.studies.study import read_study


def report_of(rows, methods, known=(), **settings):
    names = dict.fromkeys(row["instance"] for row in rows)
    instances = [{"set": "s", "generator": "dynamic", "name": name} for name in names]
    study = read_study({"instances": instances, "methods": methods, **settings}, None)
    return StudyReport(study, rows, {("s", name): value for name, value in dict(known).items()}, len(rows), None)


def row(instance, method, objective, bound=0, seconds=10, seed=0, **others):
    status = "unknown" if objective is None else "optimal" if objective == bound else "feasible"
    names = {"set": "s", "instance": instance, "method": method, "seed": seed, "time_limit": 10, "workers": 1}
    values = {"status": status, "objective": objective, "bound": bound, "seconds": seconds}
    return names | values | {"history": [[1, objective, bound, method]]} | others


def labelled(*labels):
    return [{"label": label} for label in labels]


def test_the_summary_weighs_instances_alike():
    rows = [row("i", "a", 110, 99), row("i", "a", 100, 100, 0.1, seed=1), row("j", "a", 60, 60, 4)]
    report = report_of(rows, labelled("a"), {"i": 100, "j": 50})
    (line,) = report.summary.to_dict("records")
    assert (line["instances"], line["runs"], line["proved"], line["at_best_known"]) == (2, 3, 1, 0)
    assert line["excess"] == pytest.approx((5 + 20) / 2)
    assert line["gap"] == pytest.approx((5 + 0) / 2)
    assert line["seconds"] == pytest.approx(math.sqrt(1 * 4))
    assert list(report.instances["best"]) == [100, 60]
    assert "| j | 50 | 60† | 60 | 4.00 |" in report.to_markdown()


def test_a_group_takes_the_better_of_each_measure_and_is_the_baseline():
    rows = [row("i", "ours", 100, 95), row("i", "p workers=2", 120, 90), row("i", "p workers=8", 110, 55)]
    rows += [row("j", "ours", 7, 7, 1), row("j", "p workers=2", 7, 7, 4), row("j", "p workers=8", 7, 6)]
    rows += [row("k", "ours", None), row("k", "p workers=2", 9)]
    methods = [{"label": "ours"}, {"label": "p", "grid": {"workers": [2, 8]}, "better_of": "peer"}]
    report = report_of(rows, methods, {"i": 100, "j": 7}, baseline="peer")
    better = report.instances.query("method == 'peer'")
    assert better[["objective", "bound", "gap", "proved"]].to_numpy().tolist() == [
        [110, 90, 25, False],
        [7, 7, 0, True],
    ]
    (line,) = report.comparison.to_dict("records")
    assert (line["method"], line["better"], line["equal"], line["worse"]) == ("ours", 1, 1, 0)
    assert (line["excess ratio"], line["gap ratio"], line["time ratio, both proved"]) == pytest.approx((0, 0.2, 0.25))


def test_no_schedule_is_worse_and_failures_and_warnings_are_listed(tmp_path):
    crashed = {key: value for key, value in row("i", "a", None).items() if key not in ("history", "seconds")}
    rows = [crashed | {"status": "crashed", "error": "out of memory"}, row("i", "b", 5, warnings="start dropped")]
    report = report_of(rows, labelled("a", "b"), baseline="b")
    assert (report.failed, list(report.comparison["worse"])) == (1, [1])
    assert "| a | crashed | out of memory | i | 1 |" in report.to_markdown(brief=True)
    assert "| b | start dropped | i | 1 |" in report.to_markdown(brief=True)
    report_of(rows[:1], labelled("a")).write(tmp_path)
    assert (tmp_path / "profile.png").stat().st_size


def test_the_share_of_excess_that_polishing_removes():
    report = report_of([row("i", "a", 110, start_objective=150)], labelled("a"), {"i": 100})
    assert list(report.summary["removed"]) == [80]


def test_primal_integral():
    history = [[0, None, 3, "bound"], [2, 200, 3, "a"], [6, 100, 3, "b"], [10.4, 100, 4, "b"]]
    assert primal_integral(history, 100, 10) == pytest.approx((2 * 100 + 4 * 50) / 10)
    assert primal_integral([], math.nan, 10) == 100


def test_holm_on_a_worked_example():
    assert holm(np.array([0.01, 0.04, 0.03, 0.005])) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_statistics_agree_with_textbook_formulas():
    values = {"a": [100, 100, 100, 100, 100], "b": [101, 103, 102, 105, 104], "c": [106, 104, 109, 107, 111]}
    rows = [row(f"i{index}", label, value) for label in values for index, value in enumerate(values[label])]
    tests = report_of(rows, labelled(*values)).tests
    assert list(tests["ranks"]["mean rank"]) == [1, 2, 3]
    within, between = (0 + 10 + 29.2) / 12, 5 * np.var([0, 3, 7.4], ddof=1)
    assert list(tests["overall"]["statistic"]) == pytest.approx([between / within, 10])
    a_b, a_c, _ = tests["pairs"].to_dict("records")
    assert a_b["LSD 95%"] == pytest.approx(2.179 * math.sqrt(2 * within / 5), rel=1e-3)
    assert a_b["p paired t"] == pytest.approx(2 * stats.t.sf(3 / math.sqrt(2.5 / 5), 4))
    assert a_b["p Wilcoxon"] == pytest.approx(2 / 2**5)
    assert a_c["p Holm"] == pytest.approx(3 * math.erfc(2 / math.sqrt(0.4) / math.sqrt(2)))


def test_equal_differences_are_tied_in_wilcoxons_test():
    gains = [1, 1, -1, 1, 2, -1, 2, 3]
    values = {"best": [300] * 8, "a": [301, 304, 311, 317, 322, 340, 355, 371]}
    values["b"] = [value + gain for value, gain in zip(values["a"], gains, strict=True)]
    rows = [row(f"i{index}", label, value) for label in values for index, value in enumerate(values[label])]
    ranks = stats.rankdata(np.abs(gains))
    sums = np.array([ranks @ signs for signs in np.ndindex(*[2] * 8)])
    expected = 2 * np.mean(sums <= ranks[np.array(gains) < 0].sum())
    assert report_of(rows, labelled(*values)).tests["pairs"]["p Wilcoxon"].iloc[-1] == pytest.approx(expected)


def test_methods_that_never_differ_give_no_p_value():
    report = report_of([row(name, label, 0) for name in "ij" for label in "abc"], labelled(*"abc"))
    assert report.tests["pairs"]["p Wilcoxon"].isna().all()
    assert "nan" not in report.to_markdown()


def test_performance_ratios():
    values = pd.DataFrame({"a": [2, 0, math.nan, 0], "b": [3, 0, 5, 1]})
    assert performance_ratios(values).to_numpy().tolist() == [[1, 1.5], [1, 1], [math.inf, 1], [1, math.inf]]


def test_names_stay_text(tmp_path):
    name = "=_a|<b>$\\x$ 5%"
    report_of([row(name, name, 5)], labelled(name)).write(tmp_path)
    assert r"| =\_a\|&lt;b>\$\\x\$ 5% |" in (tmp_path / "report.md").read_text()
    assert r"=\_a\textbar{}\textless{}b\textgreater{}\$\textbackslash{}x\$ 5\%" in (tmp_path / "report.tex").read_text()
    assert list(pd.read_csv(tmp_path / "runs.csv")["method"]) == [f"'{name}"]


def test_runs_that_miss_a_best_of_zero_deviate():
    report = report_of([row("i", "a", 0), row("i", "b", 50), row("i", "b", 0, seed=1)], labelled("a", "b"))
    assert list(report.instances["deviation"]) == [0, 50]


def test_under_events_each_seed_is_a_problem_of_its_own():
    methods = [{"label": label, "verb": "simulate", "events": {"interarrival": 1}} for label in "ab"]
    rows = [
        row("i", label, level * factor, seed=seed)
        for seed, level in enumerate((10, 500, 40))
        for label, factor in (("a", 1), ("b", 2))
    ]
    report = report_of(rows, methods, {"i": 7})
    assert list(report.instances["deviation"]) == [0, 100] and report.runs["excess"].isna().all()
    assert list(report.tests["ranks"]["mean rank"]) == [1, 2]


def test_a_baseline_without_a_schedule_in_one_run_loses():
    rows = [row("i", "a", 5), row("i", "a", None, seed=1), row("i", "b", 9), row("i", "b", 9, seed=1)]
    assert list(report_of(rows, labelled("a", "b"), baseline="a").comparison["better"]) == [1]


def two_methods(**settings):
    rows = [row("i", "a", 10, 10, 1), row("i", "b--c", 12, 9, 4), row("j", "a", 30, 20, 4), row("j", "b--c", 30, 25, 9)]
    return report_of(rows, labelled("a", "b--c"), {"i": 10, "j": 28}, **settings)


def test_a_sets_table_has_grouped_headings_the_best_in_bold_and_means():
    report = two_methods()
    assert "| j | 28 | **30** | 20 | **4.00** | **30** | **25** | 9.00 |" in report.to_markdown()
    assert "| mean | 19 | **20** | 15 | **2.00** | 21 | **17** | 6.00 |" in report.to_markdown()
    latex = report.to_latex("s")
    assert (
        r"\multicolumn{3}{c}{a} & \multicolumn{3}{c}{b-{}-c} \\" + "\n" + r"\cmidrule(lr){3-5} \cmidrule(lr){6-8}"
        in latex
    )
    assert "\\midrule\nmean & 19 & \\textbf{20} & 15 &" in latex and latex.count(r"\caption") == 1


def test_a_method_that_misses_schedules_has_no_mean_and_does_not_win():
    rows = [row("i", "a", 5), row("i", "a", None, seed=1), row("i", "b", 9), row("j", "a", None), row("j", "b", 7)]
    text = report_of(rows, labelled("a", "b"), columns="objective").to_markdown()
    assert "| i | 5 | **9** |\n| j |  | 7 |\n| mean |  | 8 |" in text


def test_methods_under_other_events_do_not_compete():
    methods = [{"label": str(rate), "verb": "simulate", "events": {"interarrival": rate}} for rate in (1, 2)]
    assert "**" not in report_of([row("i", "1", 5), row("i", "2", 9)], methods).to_markdown()


def test_negative_objectives_keep_the_sign_of_percentages():
    report = report_of([row("i", "a", -10, -20), row("i", "b", -8, -20)], labelled("a", "b"))
    assert (list(report.runs["deviation"]), list(report.runs["gap"])) == ([0, 20], [100, 150])
    assert list(report.runs["primal_integral"]) == pytest.approx([10, 10 + 0.9 * 20])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(tmp_path):
    labels = [r"\undefined{ & #1 ^_~%", "[a]", "*b", "c†", "$"]
    rows = [row(f"[{number}]", label, number - 3, -5) for number in range(9) for label in labels]
    tables = two_methods(baseline="a").to_latex() + report_of(rows, labelled(*labels)).to_latex()
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "paper.tex").write_text(preamble + tables + r"\end{document}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-1000:]
