"""The instance format, exactshop-instance/1. Its keys are the declared fields."""

from typing import Any

from exactshop.instances.errors import InputError
from exactshop.instances.json_values import expect_format
from exactshop.instances.limits import require_sizes
from exactshop.instances.shop import Job, Shop
from exactshop.instances.shop.fields import Parts

FORMAT = "exactshop-instance/1"


def shop_from_json(document: Any, **scale: Any) -> Shop:
    """`scale` replaces the document's origin or unit."""
    expect_format(document, FORMAT)
    for key in ("format", "machines"):
        if document.get(key) is None:
            raise InputError(f"the key {key!r} is missing")
    _require_sizes(document)
    return Shop.from_json({key: value for key, value in document.items() if key != "format"}, **scale)


def job_from_json(value: Any) -> Job:
    return Parts(Job).from_json([value], "jobs")[0]


def shop_to_json(shop: Shop) -> dict[str, Any]:
    entries = shop.to_json()
    long = {key: entries.pop(key) for key in ("machines", "jobs")}
    return {"format": FORMAT, **entries, "objective": shop.objective, **long}


def _require_sizes(entries: dict[str, Any]) -> None:
    """What has the wrong form is not counted, and is reported when it is read."""

    def listed(owners: list[Any], key: str) -> list[Any]:
        lists = (owner.get(key) for owner in owners if isinstance(owner, dict))
        return [each for own in lists if isinstance(own, list) for each in own]

    machines, jobs = listed([entries], "machines"), listed([entries], "jobs")
    factories = {each["factory"] for each in machines if isinstance(each, dict) and type(each.get("factory")) is str}
    operations = listed(jobs, "operations")
    require_sizes(jobs=len(jobs), machines=len(machines), factories=len(factories), operations=len(operations))
    require_sizes(modes=len(listed(operations, "modes")))
