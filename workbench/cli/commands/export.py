from pathlib import Path
from typing import Annotated

from typer import Option

from exactshop.api.export import export
from exactshop.cli import options
from exactshop.cli.output import print_json, say
from exactshop.cli.overwriting import protect_inputs
from exactshop.cli.repair_options import Repairing
from exactshop.cli.solving_options import EditFlags


def command(
    editing: EditFlags,
    reading: options.Reading,
    repairing: Repairing,
    file: options.InstanceFile,
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="MILP: .lp, .mps. CP: .pb, .pbtxt. Mathematics: .tex.",
            readable=False,
        ),
    ],
    method: Annotated[
        str | None, Option("--method", "-m", help="An exact or lower-bound model. Default: milp-sequence or cp.")
    ] = None,
    plain: options.Plain = False,
    as_json: options.AsJson = False,
) -> None:
    """Write a model for another solver."""
    protect_inputs([file, repairing.baseline, repairing.events], [output])
    shop = reading.read(file)
    export(shop, output, method, plain=plain, **repairing.keywords, **editing.keywords)
    if as_json:
        print_json({"written": str(output)})
    else:
        say(f"wrote {output}")
