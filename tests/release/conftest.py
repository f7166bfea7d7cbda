from pathlib import Path
from shutil import copytree

import pytest


@pytest.fixture
def released_files(tmp_path, monkeypatch):
    """Work in a copy of the files that the first release read and wrote. Those of cbf2b42 are under `wider`."""
    monkeypatch.chdir(copytree(Path(__file__).with_name("files"), tmp_path / "files"))
