"""A row's pauses, in one cell."""

from exactshop.instances.errors import InputError, quoted
from exactshop.instances.formats.json_values import parse_json
from exactshop.instances.formats.tables import Row
from exactshop.instances.shop.times import Period, exact


def pauses_in(row: Row) -> tuple[Period, ...]:
    cell = row.cell("pauses")
    if cell is None:
        return ()
    try:
        # pandas saves the pauses of `to_dataframe` as ((4, 6),), and decimals as Decimal('4.5').
        text = str(cell).replace("Decimal('", "").replace("')", "").replace(",)", ")")
        downtimes = parse_json(text.replace("(", "[").replace(")", "]"))
        return tuple((exact(start, "its start"), exact(end, "its end")) for start, end in downtimes)
    except (InputError, TypeError, ValueError):
        raise row.error(f"pauses must be windows such as [[4, 6], [9, 10]], not {quoted(cell)}", "pauses") from None
