"""The studies that come with the package."""

import tomllib
from pathlib import Path

LIBRARY = Path(__file__).with_name("library")


def shipped_studies() -> dict[str, str]:
    """The title of each study that runs by name."""
    return {path.stem: tomllib.loads(path.read_text("utf-8"))["title"] for path in sorted(LIBRARY.glob("*.toml"))}
