from pathlib import Path
from shutil import copytree

import pytest


@pytest.fixture
def released_files(tmp_path, monkeypatch):
    """Work in a copy of the files that the first release read and wrote."""
    monkeypatch.chdir(copytree(Path(__file__).with_name("files"), tmp_path / "files"))
