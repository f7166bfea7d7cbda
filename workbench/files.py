"""The verbs that read and write files."""

from dataclasses import replace
from pathlib import Path

from exactshop.instances.errors import InputError, located, unknown
from exactshop.instances.formats.benchmark_text import TEXT_FORMATS, shop_from_text, shop_to_text
from exactshop.instances.formats.disk import PathLike, ensure_writable, read_text, write_text
from exactshop.instances.formats.instance_json import shop_from_json, shop_to_json
from exactshop.instances.formats.json_values import json_text, parse_json
from exactshop.instances.formats.result_json import result_to_json, schedule_from_json, schedule_to_json
from exactshop.instances.result import Result
from exactshop.instances.schedule import Schedule
from exactshop.instances.shop import Shop
from exactshop.instances.variants import varied

ScheduleLike = Schedule | Result | PathLike


def read(
    source: PathLike,
    *,
    objective: str | None = None,
    factories: int | None = None,
    blocking: bool = False,
    index: int = 1,
    format: str | None = None,
) -> Shop:
    """The shop in a file, whose format is detected from its content.

    `factories` copies a one-factory shop. `index` picks an instance, from 1, of a file that holds several.
    """
    if format not in (None, "json", *TEXT_FORMATS):
        raise unknown("format", format, ("json", *TEXT_FORMATS))
    path = Path(source)
    with located(source):
        text = read_text(path)
        if format == "json" or (format is None and text.lstrip()[0] in "{["):
            shop = shop_from_json(parse_json(text))
        else:
            shop = shop_from_text(text, format=format, extension=path.suffix.lower()[1:], index=index)
        shop = shop if shop.name else replace(shop, name=path.stem)
        return varied(shop, objective=objective, factories=factories, blocking=blocking)


def read_schedule(source: ScheduleLike) -> Schedule:
    """The schedule in a file or a result."""
    if isinstance(source, Schedule):
        return source
    if isinstance(source, Result):
        if source.schedule is None:
            raise InputError(f"the result holds no schedule: its status is {source.status}")
        return source.schedule
    with located(source):
        return schedule_from_json(parse_json(read_text(source)))


def write(content: Shop | Result | Schedule, path: PathLike) -> None:
    """Write a shop, result or schedule in the format that the extension names. The file is replaced in one step."""
    extension = Path(path).suffix.lower()[1:]
    if isinstance(content, Shop):
        text = shop_to_text(content, extension) if extension in ("fjs", "jsp") else json_text(shop_to_json(content))
    elif isinstance(content, Result):
        text = json_text(result_to_json(content))
    else:
        text = json_text({"schedule": schedule_to_json(content)})
    write_text(path, text.rstrip("\n") + "\n")


def check_output(path: PathLike, kind: str = "result") -> None:
    """Refuse now a path to which a `kind` ("result", "schedule" or "shop") could not be written later."""
    ensure_writable(path)
