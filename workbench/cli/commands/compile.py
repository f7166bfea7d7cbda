from exactshop.api.compile_kernels import compile_kernels
from exactshop.cli import options
from exactshop.cli.output import print_json


def command(as_json: options.AsJson = False) -> None:
    """Compile all heuristics and bounds now, so that no later run waits for that."""
    folder = compile_kernels()
    if as_json:
        print_json({"folder": str(folder)})
    else:
        print(f"the kernels are in {folder}")
