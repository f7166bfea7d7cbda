"""What the keyword `pin` of the verbs means."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import nullcontext

from exactshop.files.reading import ScheduleLike, read_schedule
from exactshop.instances.errors import InputError, located, quoted
from exactshop.instances.formats.detection import detect_pins
from exactshop.instances.formats.frames import is_frame
from exactshop.instances.formats.pin_rows import pins_from_json
from exactshop.instances.formats.result_json import schedule_to_json
from exactshop.instances.result import Result
from exactshop.instances.shop import Pin, Shop
from exactshop.instances.shop.schedule import Schedule, ScheduledOperation
from exactshop.instances.shop.variants import with_pins

PinsLike = ScheduleLike | Iterable[Pin | ScheduledOperation | dict]


def pinned(shop: Shop, pin: PinsLike | None) -> Shop:
    """`shop` with the pins of a partial schedule: a file, a DataFrame, or pins or rows in a list."""
    if pin is None:
        return shop
    is_file = isinstance(pin, str | os.PathLike)
    with located(pin) if is_file else nullcontext():
        if is_file or is_frame(pin):
            return with_pins(shop, detect_pins(pin, shop.job_by_id))
        given = read_schedule(pin) if isinstance(pin, Result) else pin
        if not isinstance(given, Iterable):
            raise InputError(f"pin takes a file, a DataFrame, a schedule or a list, not {quoted(type(pin).__name__)}")
        listed = list(given)
        rows = [
            schedule_to_json(Schedule([row]))[0] if isinstance(row, ScheduledOperation) else row
            for row in listed
            if not isinstance(row, Pin)
        ]
        return with_pins(
            shop, [*(each for each in listed if isinstance(each, Pin)), *pins_from_json(rows, shop.job_by_id)]
        )
