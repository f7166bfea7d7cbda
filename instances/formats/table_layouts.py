"""The tables that a shop can have, and their columns."""

from exactshop.instances.formats import option_table
from exactshop.instances.formats.tables import Layout

JOB_DATES = ("release", "due", "deadline", "earliness_weight", "tardiness_weight")
OPERATION_LIMITS = ("min_wait", "max_wait", "earliest_start", "latest_start")
MOMENTS = ("release", "due", "deadline", "earliest_start", "latest_start")  # these may be dates
LAYOUTS = {
    "operations": Layout(
        ("job", "operation", "machine", "duration"),
        ("configuration", "factory", *JOB_DATES, "weight", "any_order", "operation_id", *OPERATION_LIMITS, "cost"),
        numeric=("operation", "duration", *JOB_DATES, *OPERATION_LIMITS),
        families=("uses", "data", "job.data", "operation.data"),
        spare=("weight", "operation_id", "cost"),
        has_flag=True,
    ),
    "machines": Layout(("machine",), ("factory", "initial_configuration"), families=("data",)),
    "setups": Layout(("machine", "from", "to", "duration"), numeric=("duration",)),
    "unavailable": Layout(("machine", "start", "end"), numeric=("start", "end")),
    "transport": Layout(("job", "factory", "duration"), numeric=("duration",)),
    "resources": Layout(("resource", "capacity"), numeric=("capacity",), aliases={"id": "resource"}),
    "uses": Layout(
        ("job", "resource", "amount"),
        ("operation", "operation_id", "machine", "configuration", "mode"),
        numeric=("amount",),
    ),
    "precedences": Layout(
        ("from_job", "to_job"),
        ("from_operation", "to_operation", "from_operation_id", "to_operation_id", "type", "min_wait", "max_wait"),
        numeric=("min_wait", "max_wait"),
        aliases={"from": "from_job", "to": "to_job"}
        | {f"{side}.{key}": f"{side}_{key}" for side in ("from", "to") for key in ("job", "operation", "operation_id")},
    ),
    "travel": Layout(("from", "to", "duration"), numeric=("duration",), aliases={"time": "duration"}),
    "pins": Layout(("job",), ("operation", "operation_id", "machine", "start"), numeric=("start",)),
    "shifts": Layout(("days", "from", "to"), ("machine",), aliases={"day": "days", "start": "from", "end": "to"}),
    "holidays": Layout(("date",), aliases={"holiday": "date", "holidays": "date"}),
}
# Without their columns, these are the user's own.
LINK_TABLES = ("resources", "uses", "precedences", "travel", "pins", "shifts", "holidays")
COLUMNS = {name: (*layout.columns, *layout.aliases) for name, layout in LAYOUTS.items()} | {
    "options": (*option_table.KEYS, *option_table.HEADER)
}
