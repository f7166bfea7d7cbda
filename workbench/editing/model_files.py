"""A model as a file."""

from pathlib import Path

from exactshop.instances.errors import InputError
from exactshop.instances.formats.disk import PathLike, replacing
from exactshop.models.formulation import OpenFormulation


def write_model(formulation: OpenFormulation, path: PathLike) -> None:
    refuse_file_type(type(formulation), path)
    with replacing(path) as temporary:
        formulation.write(temporary)


def refuse_file_type(formulation: type[OpenFormulation], path: PathLike) -> None:
    if Path(path).suffix.lower() not in formulation.file_types:
        raise InputError(f"{path}: a {formulation.name} model is written as {' or '.join(formulation.file_types)}")
