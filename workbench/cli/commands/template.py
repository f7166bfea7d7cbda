from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from exactshop.cli import options
from exactshop.cli.output import print_json, say
from exactshop.instances.errors import InputError
from exactshop.templates import write_template


def command(
    file: Annotated[
        Path, Argument(metavar="FILE", help="An .xlsx, .csv or .json file, or a folder.", readable=False)
    ] = Path("shop.xlsx"),
    output: options.Output = None,
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Write a filled example workbook to start from."""
    target = output or file
    if not force and (target.is_file() or any(target.glob("*.csv"))):
        raise InputError(f"{target}: exists already; choose another name, or replace it with --force")
    write_template(target)
    if as_json:
        print_json({"written": str(target)})
    else:
        say(f"wrote {target}; put your shop in it, then run: exactshop solve {target} --output plan.xlsx")
