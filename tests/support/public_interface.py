"""What programs can rely on, as plain data.

Run by a release's own Python, this records what its manual shows: `python public_interface.py tests/release CHECKOUT`.
"""

import dataclasses
import dis
import hashlib
import inspect
import json
import re
import sys
from contextlib import chdir
from pathlib import Path
from shutil import copytree
from tempfile import TemporaryDirectory

from typer.main import get_command
from typer.testing import CliRunner

import exactshop
from exactshop.cli.app import app

PROTOCOLS = ("__call__", "__iter__", "__len__", "__getitem__", "__bool__")
KEYED_BY_DATA = ("bounds", "not_applicable", "setups", "waiting")
JSON_COMMANDS = (
    "bench study.toml --store store",
    "bound shop.json --only quick --workers 1",
    "check shop.json result.json",
    "check shop.json broken.csv",
    "check shop.json repair.json --events events.json --baseline result.json",
    "compare shop.json -m cp --workers 1",
    "convert shop.json copy.xlsx",
    "explain shop.json result.json",
    "export shop.json -o model.lp",
    "fetch",
    "generate dynamic -o drawn.json",
    "info shop.json",
    "polish shop.json result.json --workers 1",
    "reschedule shop.json result.json events.json -m cp --workers 1",
    "reschedule shop.json result.json later-events.json -m cp --trade-off --workers 1",
    "simulate shop.json events.json -m edd --workers 1",
    "solve shop.json -m cp --workers 1",
    "template -o template.xlsx",
)


def parameters(function):
    """Rows of name, kind and default."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # an exception's
        return []
    return [
        [
            each.name,
            each.kind.name,
            None if each.default is each.empty else re.sub(" at 0x.*>", ">", repr(each.default)),
        ]
        for each in found
    ]


def members(kind):
    """A class's public fields and properties as None, and its methods as their parameters."""
    own = [each for each in kind.__mro__ if each.__module__.startswith("exactshop")]
    names = {name for each in own for name in (*vars(each), *inspect.get_annotations(each), *_assigned(each))}
    return {
        name: parameters(member) if inspect.isfunction(member) or inspect.ismethod(member) else None
        for name in sorted(names)
        if not name.startswith("_") or name in PROTOCOLS
        for member in [getattr(kind, name, None)]
    }


def _assigned(kind):
    """The attributes that the class's methods set."""
    methods = [each for each in vars(kind).values() if inspect.isfunction(each)]
    return [step.argval for each in methods for step in dis.get_instructions(each) if step.opname == "STORE_ATTR"]


def python_names():
    found = {}
    for name in exactshop.__all__:
        value = getattr(exactshop, name)
        found[name] = parameters(value)
        if inspect.isclass(value):
            found |= {f"{name}.{member}": rows for member, rows in members(value).items()}
    return found


def shown_names(checkout):
    """Of `python_names`, those that the manual shows. It does not promise the constructors of results and models."""
    pages = [checkout / "README.md", *checkout.glob("docs/*.md"), *checkout.glob("notebooks/**/*.ipynb")]
    manual = "".join(page.read_text(encoding="utf-8") for page in pages if page.name != "contributing.md")
    results = (checkout / "docs/python.md").read_text(encoding="utf-8").partition("## Results")[2].partition("##")[0]
    made_for_users = {"Model", *re.findall(r"exactshop\.(\w+)", results)}
    found = {}
    for name, rows in python_names().items():
        kind, _, member = name.partition(".")
        value = getattr(exactshop, kind)
        inner = inspect.getattr_static(value, member, None)
        has_entry = (callable(inner) or hasattr(inner, "fget") or hasattr(inner, "func")) and inner.__doc__
        is_field = member in getattr(value, "__dataclass_fields__", getattr(value, "_fields", ()))
        is_named = re.search(rf"[.`]{member}\b", f"{manual} {value.__doc__}")
        if not member:
            found[name] = [] if name in made_for_users else rows
        elif has_entry or is_field or is_named or member in PROTOCOLS:
            found[name] = rows
    return found


def method_names():
    """Those that `info` lists, in a folder of the recorded files."""
    facts = json.loads(CliRunner().invoke(app, ["info", "shop.json", "--json"]).stdout)
    return sorted([*facts["methods"], *facts["not_applicable"]])


def flags():
    """Each spelling of each flag, and each argument by its place: required, a switch, repeatable, and the default."""
    root, found = get_command(app), {}
    for name, command in {"exactshop": root, **root.commands}.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            spellings = [arguments.index(each) + 1] if each in arguments else [*each.opts, *each.secondary_opts]
            traits = [each.required, getattr(each, "is_flag", False), each.multiple or each.nargs < 0, each.default]
            found |= {f"{name} {spelling}": json.loads(json.dumps(traits, default=str)) for spelling in spellings}
    return found


def json_keys(command):
    """The path of every key that a command prints, in a folder of the recorded files."""
    outcome = CliRunner().invoke(app, [*command.split(), "--json"], catch_exceptions=False)
    return sorted(set(_paths(json.loads(outcome.stdout), "")))


def _paths(value, path):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield path + key
            if key not in KEYED_BY_DATA:
                yield from _paths(inner, f"{path}{key}.")
    elif isinstance(value, list):
        for inner in value:
            yield from _paths(inner, path)


def content(value, fields):
    """A shop as lists, with only the `fields` of each class, so that a later field leaves it as it is."""
    if type(value).__name__ in fields:
        return [content(getattr(value, name), fields) for name in fields[type(value).__name__]]
    if hasattr(value, "items"):
        return [[key, content(inner, fields)] for key, inner in value.items()]
    return [content(inner, fields) for inner in value] if isinstance(value, tuple | list) else str(value)


def digest(shop, fields):
    return hashlib.sha256(json.dumps(content(shop, fields)).encode()).hexdigest()[:16]


def record(folder, checkout):
    kinds = (exactshop.Shop, exactshop.Job, exactshop.Operation, exactshop.Mode, exactshop.Machine, exactshop.Resource)
    manual = "".join(page.read_text(encoding="utf-8") for page in checkout.glob("docs/*.md"))
    fields = {kind.__name__: [each.name for each in dataclasses.fields(kind) if each.name in manual] for kind in kinds}
    listing = CliRunner().invoke(app, ["generate"]).stdout
    changes = {"--setup-factor": 2, "--tightness": 1.5, "--factories": 3, "--downtime": 0.2, "--flexibility": 2}
    draws = []
    for family, options, sizes in re.findall(r"^(\S+):.*\n  flags:(.*)\n  sizes:(.*(?:\n   .*)*)", listing, re.M):
        sizes = sizes.split()
        changed = {flag[2:].replace("-", "_"): value for flag, value in changes.items() if flag in options}
        draws += [{"family": family, "size": size, "seed": seed} for seed, size in enumerate(sizes[::4], 1)]
        draws += [{"family": family}, {"family": family, "seed": 7, **changed}]
    with TemporaryDirectory() as scratch, chdir(copytree(folder / "files", Path(scratch, "files"))):
        keys = {command: json_keys(command) for command in JSON_COMMANDS}
        methods = method_names()
    bounds = re.search(r"run only these:(.*?);", CliRunner().invoke(app, ["bound", "--help"]).stdout, re.S)[1]
    parts = {
        "python": shown_names(checkout),
        "names": {
            "methods": methods,
            "bounds": [name for name in "".join(bounds.split()).split(",") if name in manual],
        },
        "flags": flags(),
        "json_keys": keys,
        "shop_fields": fields,
        "shops": {json.dumps(draw): digest(exactshop.generate(**draw), fields) for draw in draws},
    }
    for name, part in parts.items():
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in part.items()]
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(*(Path(each).resolve() for each in sys.argv[1:]))
