from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from exactshop.cli import options
from exactshop.cli.output import print_json, say
from exactshop.files.templates import write_template
from exactshop.instances.errors import InputError


def command(
    file: Annotated[
        Path | None,
        Argument(
            metavar="[FILE]", help="An .xlsx, .csv or .json file, or a folder. Default: shop.xlsx.", readable=False
        ),
    ] = None,
    output: options.Output = None,
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Write a filled example workbook to start from."""
    if file and output:
        raise InputError("give FILE or --output, not both")
    target = file or output or Path("shop.xlsx")
    if not force and (target.is_file() or any(target.glob("*.csv"))):
        raise InputError(f"{target}: exists already; choose another name, or replace it with --force")
    write_template(target)
    if as_json:
        print_json({"written": str(target)})
    else:
        say(f"wrote {target}; put your shop in it, then run: exactshop solve {target} --output plan.xlsx")
