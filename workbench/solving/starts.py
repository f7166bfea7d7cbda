"""From whatever the user names as a start to a valid schedule."""

import os
import time
import warnings
from collections.abc import Mapping
from typing import Any

from exactshop.files.reading import ScheduleLike
from exactshop.files.recorded_edit import EditRecord
from exactshop.instances.errors import ExactshopWarning, unknown
from exactshop.instances.shop import Shop
from exactshop.instances.shop.schedule import Schedule
from exactshop.instances.shop.times import TimeLike
from exactshop.methods import COLD, MOST_START_SECONDS, START_SHARE, heuristic_names
from exactshop.solving.heuristic_protocol import BuiltIn, Heuristic, Stop
from exactshop.solving.own_heuristic import OwnHeuristic
from exactshop.solving.retiming import usable_schedule
from exactshop.solving.run import Run
from exactshop.solving.user_code import names_code

StartLike = ScheduleLike | Heuristic
LONGEST_SHARE = 0.75  # of the time limit, for a function that pays no heed to its own


def is_own(given: object) -> bool:
    """Whether this is a function, or names one."""
    return callable(given) or names_code(given)


def is_name(start: object) -> bool:
    """A bare word that is no file is taken as a name, so that a misspelt one gets a hint."""
    if not isinstance(start, str):
        return False
    return start in (COLD, *heuristic_names()) or not (os.path.exists(start) or "." in start or os.sep in start)


def start_schedule(
    start: Any,
    shop: Shop,
    run: Run,
    *,
    retime: bool = False,
    parameters: Mapping[str, Any] | None = None,
    target: TimeLike | None = None,
    edit: EditRecord | None = None,
) -> Schedule | None:
    """A heuristic, ours or the user's, gets its share of the run's time, and the `parameters`."""
    if start is None or (is_name(start) and start == COLD):
        return None
    if not (is_own(start) or is_name(start)):
        return usable_schedule(start, shop, "the start", retime, run.seconds / 2, edit)[0]
    seconds = min(START_SHARE * run.seconds, MOST_START_SECONDS)
    stop = Stop(time_limit=seconds, evaluations=run.evaluations, target=target)
    if is_name(start):
        if start not in heuristic_names():
            raise unknown("start", start, heuristic_names())
        return BuiltIn(start, dict(parameters or {}))(shop, seed=run.seed, stop=stop)
    own, latest = OwnHeuristic(start, shop, parameters or {}, retime), run.started + LONGEST_SHARE * run.seconds
    try:
        own.run(run.seed, stop, lambda: time.monotonic() >= (run.started + seconds if own.best else latest))
    except KeyboardInterrupt:
        run.interrupted = True
        run.budget.stop()
    if not own.has_answered:
        warnings.warn(f"{own.name} gave no schedule in time, so it is no start", ExactshopWarning, stacklevel=3)
    return own.best.schedule if own.best else None
