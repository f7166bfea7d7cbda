"""The verb `check`."""

from exactshop.files import ScheduleLike, read_schedule
from exactshop.instances.checker import CheckReport, check_schedule
from exactshop.instances.shop import Shop


def check(shop: Shop, schedule: ScheduleLike) -> CheckReport:
    """Every rule that the schedule breaks, or its objectives if it is valid."""
    return check_schedule(shop, read_schedule(schedule))
