"""The instances of a study that come with their events."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from exactshop.instances.errors import located
from exactshop.instances.formats.disk import read_text
from exactshop.instances.formats.text.order_tables import order_table
from exactshop.instances.generators.orders import Scenario, scenario
from exactshop.instances.typed_values import between, checked_table

DRAWN = "drawn"
OPTIONS: dict[str, Any] = {
    "size": Literal["5x5", "10x10", "15x15"],
    "flexibility": Annotated[int, between(0, 3)],
    "downtime": Literal["low", "high"],
    "due": Literal["tight", "loose"],
    "seed": Annotated[int, between(0)],
}
DEFAULTS: dict[str, Any] = {"size": "5x5", "flexibility": 0, "downtime": "low", "due": "tight", "seed": 0}


def read_scenario(source: str, options: Mapping[str, Any], data: Path) -> Scenario:
    """`source` is DRAWN, or a file under `data` with the text of the tables."""
    with located("options"):
        levels = DEFAULTS | checked_table(options, OPTIONS)
    size = int(levels.pop("size").partition("x")[0])
    if source == DRAWN:
        return scenario(size, None, **levels)
    text = read_text(data / source)
    with located(source):
        return scenario(size, order_table(text, size), **levels)
