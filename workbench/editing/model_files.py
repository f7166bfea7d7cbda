"""A model as a file: for another solver, or as its mathematics."""

from collections.abc import Sequence
from pathlib import Path

from exactshop.editing.model_key import key_comments
from exactshop.editing.model_latex import model_latex
from exactshop.instances.errors import InputError
from exactshop.instances.formats.disk import PathLike, replacing
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.shop import Step
from exactshop.models.formulation import OpenFormulation
from exactshop.models.mathematics import page_of

COMMENT_MARKS = {".lp": "\\", ".mps": "*"}


def write_model(
    formulation: OpenFormulation, path: PathLike, scaled: ScaledShop, steps: Sequence[Step] | None = None
) -> None:
    """`steps` names the operations of a repair, whose shop holds only what is left of each job."""
    refuse_file_type(type(formulation), path)
    suffix = Path(path).suffix.lower()
    with replacing(path) as temporary:
        if suffix == ".tex":
            temporary.write_text(model_latex(page_of(formulation, scaled.shop.name)), encoding="utf-8")
        else:
            formulation.write(temporary)
        if suffix in COMMENT_MARKS:
            key = key_comments(formulation, scaled, steps or scaled.steps, COMMENT_MARKS[suffix])
            temporary.write_bytes(key.encode() + temporary.read_bytes())


def refuse_file_type(formulation: type[OpenFormulation], path: PathLike) -> None:
    if Path(path).suffix.lower() not in (types := (*formulation.file_types, ".tex")):
        raise InputError(f"{path}: a {formulation.name} model is written as {' or '.join(types)}")
