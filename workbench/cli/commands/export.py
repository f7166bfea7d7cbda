from pathlib import Path
from typing import Annotated

from typer import Option

from exactshop.cli import options
from exactshop.cli.output import print_json, say
from exactshop.cli.overwriting import protect_inputs
from exactshop.verbs.export import export


def command(
    reading: options.Reading,
    file: options.InstanceFile,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="A MILP: .lp or .mps. CP: .pb or .pbtxt.", readable=False)
    ],
    method: Annotated[
        str | None, Option("--method", "-m", help="An exact model. Default: milp-sequence or cp, by the extension.")
    ] = None,
    plain: options.Plain = False,
    as_json: options.AsJson = False,
) -> None:
    """Write a model for another solver."""
    protect_inputs([file], [output])
    shop = reading.read(file)
    export(shop, output, method, plain=plain)
    if as_json:
        print_json({"written": str(output)})
    else:
        say(f"wrote {output}")
