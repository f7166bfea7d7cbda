"""The verb `export`: a model's file for another solver."""

from pathlib import Path

from exactshop.editing.model_files import refuse_file_type, write_model
from exactshop.heuristics.construction.greedy import greedy
from exactshop.instances.formats.disk import PathLike
from exactshop.instances.numbered.scaling import ScaledShop
from exactshop.instances.search import Search
from exactshop.instances.shop import Shop
from exactshop.models.formulation import BuildOptions
from exactshop.models.registry import choose_formulation


def export(shop: Shop, path: PathLike, method: str | None = None, *, plain: bool = False) -> None:
    """Write a model with the shop's optimum: .lp or .mps for a MILP, and .pb or .pbtxt for `cp`.

    Without a method, the extension chooses between `milp-sequence` and `cp`. Unless it is plain, the model is cut to
    a greedy schedule and breaks symmetry; `build_model(...).export(path)` writes one that is safe to edit.
    """
    method = method or ("cp" if Path(path).suffix.lower() in (".pb", ".pbtxt", ".txt") else "milp-sequence")
    search = Search(ScaledShop(shop).problem)
    formulation = choose_formulation(method, search.problem, BuildOptions(plain))
    refuse_file_type(formulation, path)
    if not plain:
        greedy(search)
    write_model(formulation(search.problem, BuildOptions(plain, search.cost)), path)
