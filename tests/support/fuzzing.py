"""Seeded fuzzing of the readers: `python -m support.fuzzing COUNT [FIRST_SEED]`, from the folder `tests`.

Every input must give a result or one short InputError, within a cap on memory and on processor time.
"""

import io
import json
import re
import resource
import signal
import sys
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from zipfile import ZipFile

from exactshop import InputError, Schedule, ScheduledOperation, Shop, check, read, read_schedule, write
from exactshop.instances.formats.detection import FORMATS
from exactshop.instances.problem.lowering import ScaledShop
from support.random_shops import random_shop

MOST_BYTES = 2_000_000_000
MOST_SECONDS = 10  # of processor time for one input, which a busy machine does not stretch
PLAIN_WORDS = """
    0 1 2 3 -1 -0 0.5 1,5 1,234 1.234,5 1e9 1e999 1e-999 1e9999999999999999999999 1000000000000 99999 NaN
    Infinity null true [] {} [[1]] [1,2] [[1,2,3]] job machine duration due factory J0 M0 F1 times machines
    " "" "x" "\\ud800" _xD800_ _x0000_ =1 '= # , ; | \u0663 \u00b2 \ufeff XFD1048576 A1:C99999
"""
WORDS = [*PLAIN_WORDS.split(), "", " ", "\t", "\n", "\r", "\0", "9" * 5000, "[" * 40, "[" * 5000]
VALUES = [None, True, -1, 0, 1.5, 1e300, 10**30, "", "M0", "\ud800", [], {}, [[]], [None], [[2, 1]], {"a": {"a": []}}]
TEXTS = {
    "a.fjs": "2 2 1.5\n2 1 1 4 2 1 6 2 7\n1 2 1 2 2 3\n",
    "setups.fjs": "2 1\n1 1 1 4\n1 1 1 2\n\n0 3\n5 0\n",
    "a.jsp": "# comment\n2 2\n0 3 1 4\n1 5 0 6\n",
    "distributed.txt": "2 2\n2\n0 3 1 4\n0 5 1 6\n",
    "taillard.txt": "jobs, machines :\n3 2 77 9 8\nprocessing times :\n1 2 3\n4 5 6\n",
    "routes.txt": "jobs, machines\n2 2 1 1 9 8\nTimes\n1 2\n3 4\nMachines\n1 2\n2 1\n",
    "a.csv": 'title\njob;operation;machine;duration;due;factory\nA;1;M;1,5;9;F\n"B";1;M;2;;F\nB;2;N;2;4;F\n',
}
SHOP = random_shop(3, having=("setups", "initial", "factories", "transport", "windows", "decimal", "deadline"))


def mutated_text(random, text):
    for _ in range(random.choice([1, 1, 1, 2, 4])):
        parts = re.split(r"(\n)" if random.random() < 0.2 else r"([^\w.]+)", text)
        at, action = random.randrange(len(parts)), random.random()
        if action < 0.6:
            parts[at] = random.choice(WORDS if random.random() < 0.7 else parts)
        elif action < 0.95:
            parts[at : at + 2] = parts[at : at + 2] * random.choice([0, 2])
        else:
            del parts[at:]
        text = "".join(parts)
    return text


def mutated_value(random, value):
    """A JSON document that is still JSON, with one value replaced."""
    if not value or not isinstance(value, dict | list) or random.random() < 0.15:
        return random.choice(VALUES)
    key = random.choice(list(value) if isinstance(value, dict) else range(len(value)))
    value[key] = mutated_value(random, value[key])
    return value


def mutated(random, name, data):
    if random.random() < 0.08:
        at = random.randrange(len(data))
        return data[:at] + random.randbytes(random.randint(0, 4)) + data[at + random.choice([0, 1, 9, len(data)]) :]
    if name.endswith(".xlsx"):
        with ZipFile(io.BytesIO(data)) as source, ZipFile(packed := io.BytesIO(), "w") as target:
            victim = random.choice([each for each in source.namelist() if "sheet" in each or "book" in each])
            for member in source.namelist():
                text = source.read(member).decode()
                target.writestr(member, _mutated_xml(random, text) if member == victim else text)
        return packed.getvalue()
    if name.endswith(".json") and random.random() < 0.6:
        return json.dumps(mutated_value(random, json.loads(data))).encode()
    return mutated_text(random, data.decode()).encode(random.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace")


def _mutated_xml(random, text):
    """Mostly a cell's content, address or type, since broken XML never gets past openpyxl."""
    spots = list(re.finditer(r'(?<=<v>)[^<]+|(?<=<t>)[^<]+|(?<= [rt]=")[^"]+', text))
    if not spots or random.random() < 0.2:
        return mutated_text(random, text)
    spot = random.choice(spots)
    return text[: spot.start()] + random.choice([*WORDS, "b", "e", "d", "s", "B2"]) + text[spot.end() :]


def write_samples(folder):
    for name, text in TEXTS.items():
        (folder / name).write_text(text)
    for name in ("shop.json", "shop.xlsx", "tables"):
        write(SHOP, folder / name)
    row = ScheduledOperation("J0", 1, SHOP.machines[0].id, 1, 9, "a", 0, ((2, 3),))
    for name in ("plan.json", "plan.csv", "plan.xlsx"):
        write(Schedule([row, replace(row, job="J1", pauses=())]), folder / name)
    return {path: path.read_bytes() for path in sorted(folder.rglob("*.*"))}


def outcome(random, path):
    try:
        if path.stem == "plan":
            check(SHOP, read_schedule(path))
        else:
            format = random.choice(FORMATS) if random.random() < 0.05 else None
            shop = read(path.parent if path.parent.name == "tables" else path, format=format)
            assert isinstance(shop, Shop)
            ScaledShop(shop)
    except InputError as error:
        assert 0 < len(str(error).encode()) < 2500 and "\n" not in str(error), str(error)[:200]
        return "refused"
    return "read"


def _too_slow(*_):
    raise SystemExit(f"took more than {MOST_SECONDS} s")  # not an Exception, which a reader might catch


def fuzz(seeds):
    counts, findings = Counter(), []
    with TemporaryDirectory() as folder:
        samples = write_samples(Path(folder))
        weights = [0.4 if path.suffix == ".xlsx" else 3 if path.suffix == ".json" else 1 for path in samples]
        for seed in seeds:
            random = Random(seed)
            (path,) = random.choices(list(samples), weights)
            path.write_bytes(mutated(random, path.name, samples[path]))
            signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
            try:
                counts[outcome(random, path)] += 1
            except (Exception, SystemExit) as error:
                findings.append(f"seed {seed}, {path.name}: {error!r:.300}")
            signal.setitimer(signal.ITIMER_PROF, 0)
            path.write_bytes(samples[path])
    return {**counts, "findings": findings}


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGPROF, _too_slow)
    warnings.simplefilter("ignore")
    print(json.dumps(fuzz(range(first, first + count)), indent=1))
