"""The judge of schedules. It reads the shop in the user's units and shares no logic with models or timing."""

from exactshop.instances.checker.repair import check_repair
from exactshop.instances.checker.report import CheckReport, Violation
from exactshop.instances.checker.verdict import check_schedule

__all__ = ["CheckReport", "Violation", "check_repair", "check_schedule"]
