from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from exactshop.api.fetch import fetch
from exactshop.cli import options
from exactshop.cli.output import print_json
from exactshop.files.catalogue import collections


def command(
    name: Annotated[
        str | None, Argument(metavar="NAME", help="A collection or an instance. Without it, list the collections.")
    ] = None,
    folder: Annotated[Path | None, Option("--folder", help="Where to keep the files. Default: the cache.")] = None,
    mirror: Annotated[str | None, Option("--mirror", metavar="URL", help="Download from a copy of the cache.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Download public benchmark instances, and print their paths."""
    if name is not None:
        paths = [str(path) for path in fetch(name, folder=folder, mirror=mirror)]
        document, lines = {"files": paths}, paths
    else:
        document = {"collections": list(collections())}
        lines = [
            f"{key:<21}{len(entry['files']):>3} files  {entry['about']} ({entry['authors']})"
            for key, entry in collections().items()
        ]
    if as_json:
        print_json(document)
    else:
        print("\n".join(lines))
