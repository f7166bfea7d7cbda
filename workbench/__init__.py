"""exactshop: a workbench for exact shop scheduling."""

from exactshop.checking import check
from exactshop.files import read, read_schedule, write
from exactshop.instances.checker import CheckReport, Violation
from exactshop.instances.errors import ExactshopWarning, InputError, UnsupportedError
from exactshop.instances.result import Progress, Result
from exactshop.instances.schedule import Schedule, ScheduledOperation
from exactshop.instances.shop import Job, Machine, Mode, Operation, Shop
from exactshop.instances.variants import with_factories
from exactshop.solving import solve

__all__ = [
    "CheckReport",
    "ExactshopWarning",
    "InputError",
    "Job",
    "Machine",
    "Mode",
    "Operation",
    "Progress",
    "Result",
    "Schedule",
    "ScheduledOperation",
    "Shop",
    "UnsupportedError",
    "Violation",
    "check",
    "read",
    "read_schedule",
    "solve",
    "with_factories",
    "write",
]
