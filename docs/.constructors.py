"""Shows the constructors of a shop's parts in the manual. They follow from the declared fields at run time."""

import inspect
from typing import Any

import griffe

import exactshop
from exactshop.instances.shop.fields import Part


class Constructors(griffe.Extension):
    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        part = getattr(exactshop, cls.name, None)
        if isinstance(part, type) and issubclass(part, Part) and cls.module.path == part.__module__:
            parameters = (
                griffe.Parameter(
                    each.name,
                    kind=griffe.ParameterKind[each.kind.name.lower()],
                    default=None if each.default is each.empty else repr(each.default),
                )
                for each in inspect.signature(part).parameters.values()
            )
            cls.set_member("__init__", griffe.Function("__init__", parameters=griffe.Parameters(*parameters)))
