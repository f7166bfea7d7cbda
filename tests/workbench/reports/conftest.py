import pytest

from exactshop.reports import report


@pytest.fixture(autouse=True)
def patient_reports(monkeypatch):
    """What a report holds must not depend on the machine's load."""
    monkeypatch.setattr(report, "BOUND_SECONDS", 600)
    monkeypatch.setattr(report, "ALONE_SECONDS", 600)
