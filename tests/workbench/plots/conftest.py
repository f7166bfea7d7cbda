import pytest

from exactshop.reports import report
from exactshop.reports import report as report_jobs


@pytest.fixture(autouse=True)
def patient_reports(monkeypatch):
    """What a report holds must not depend on the machine's load."""
    monkeypatch.setattr(report, "BOUND_SECONDS", 600)
    monkeypatch.setattr(report_jobs, "ALONE_SECONDS", 600)
