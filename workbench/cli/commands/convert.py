from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from exactshop.cli import options
from exactshop.cli.output import print_json, say
from exactshop.cli.overwriting import protect_inputs
from exactshop.files.writing import SHOP_FORMATS, write


def command(
    reading: options.Reading,
    file: options.InstanceFile,
    target: Annotated[
        Path,
        Argument(
            metavar="TARGET",
            help="A .json, .xlsx, .csv, .fjs or .jsp file, or a name without extension for a folder of CSV files.",
            readable=False,
        ),
    ],
    to: Annotated[str | None, Option("--to", help=f"Instead of the extension: {', '.join(SHOP_FORMATS)}.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Write an instance in another format, unless a feature would be lost."""
    protect_inputs([file], [target])
    shop = reading.read(file)
    write(shop, target, format=to)
    if as_json:
        print_json({"written": str(target)})
    else:
        say(f"wrote {target}")
