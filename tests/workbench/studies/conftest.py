import pytest

from exactshop.studies.launcher import measure


@pytest.fixture
def no_pictures(monkeypatch):
    """The reports' own tests draw them."""
    for figure in ("profile_figure", "convergence_figure"):
        monkeypatch.setattr(f"exactshop.studies.report.StudyReport.{figure}", lambda _: None)
    monkeypatch.setattr("exactshop.studies.report.save_figure", lambda *_: None)


@pytest.fixture
def runs_in_this_process(no_pictures, monkeypatch, tmp_path):
    """For tests of what a run does. A launcher takes seconds to load the libraries."""

    def outcomes(runs, processes):
        return ((run, measure(run, lambda seconds: None, tmp_path)) for run in runs)

    monkeypatch.setattr("exactshop.studies.dispatch.local_outcomes", outcomes)
    monkeypatch.setattr("exactshop.studies.launcher.load_libraries", lambda: 0)
