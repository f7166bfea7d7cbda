from typing import Any

from exactshop.cli import options
from exactshop.cli.output import print_json
from exactshop.files.catalogue import best_known
from exactshop.files.reading import read_with_format
from exactshop.instances.errors import located, printable
from exactshop.instances.features import features_of
from exactshop.instances.formats.table_writer import sizes_of
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.shop.graham import graham_notation


def command(
    reading: options.Reading,
    file: options.InstanceFile,
    as_json: options.AsJson = False,
) -> None:
    """Show how a file was understood, and the methods that apply."""
    from exactshop.methods import METHODS

    shop, found = read_with_format(file, **reading.keywords)
    with located(file):
        problem = ScaledShop(shop).with_every_level
        refused = {name: method.refusal(problem) for name, method in METHODS.items()}
    known = best_known(shop)
    facts: dict[str, Any] = {
        "name": shop.name,
        "read_as": found,
        **sizes_of(shop),
        "objective": shop.objective,
        "graham": graham_notation(shop),
        "features": features_of(shop),
        "methods": [method for method, refusal in refused.items() if refusal is None],
    }
    not_applicable = {method: refusal for method, refusal in refused.items() if refusal}
    if as_json:
        print_json({**facts, "not_applicable": not_applicable, "best_known": known and vars(known)})
        return
    lines = [(key.replace("_", " "), value) for key, value in facts.items()]
    lines += [
        ("" if position else "not applicable", reason) for position, reason in enumerate(_grouped(not_applicable))
    ]
    for label, value in [*lines, ("best known", known)] if known else lines:
        print(f"{label:<14}  {printable((', '.join(value) or 'none') if isinstance(value, list) else str(value))}")


def _grouped(refusals: dict[str, str]) -> list[str]:
    """One line for all the methods that give the same reason."""
    methods: dict[str, list[str]] = {}
    for method, refusal in refusals.items():
        methods.setdefault(refusal.removeprefix(f"{method} ").removeprefix("cannot take this shop: "), []).append(
            method
        )
    return [f"{', '.join(names)}: {reason}" for reason, names in methods.items()]
