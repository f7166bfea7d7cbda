"""The verb `generate`."""

from exactshop.instances.errors import located, unknown
from exactshop.instances.generators.families import FAMILIES
from exactshop.instances.shop import Shop


def generate(family: str, size: str | None = None, *, seed: int = 0, **sizes: float) -> Shop:
    """A random shop by a paper's recipe. The same arguments give the same shop.

    `size` is one that the paper names, by default the family's first. `sizes` replace its parts, such as `jobs=12`, or
    set the recipe's other parameters, such as `setup_factor=2`.
    """
    if family not in FAMILIES:
        raise unknown("family", family, FAMILIES)
    with located(family):
        return FAMILIES[family](size, seed=seed, **sizes)
