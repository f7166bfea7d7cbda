import pickle
import shutil
import subprocess
import sys

import pytest

from exactshop import InputError, bench
from exactshop.studies.packed_code import packed

RULES = """
from own_rule_names import RULE
from exactshop import heuristic

def rule(shop, *, seed, stop):
    return heuristic(RULE)(shop, seed=seed, stop=stop)

def broken(shop, *, seed, stop):
    return [][0]
"""
INSTANCES = [{"generator": "reconfigurable-small", "options": {"size": "K2C4Ins01"}}]


@pytest.fixture
def code(tmp_path):
    folder = tmp_path / "code"
    folder.mkdir()
    (folder / "rules.py").write_text(RULES)
    (folder / "own_rule_names.py").write_text("RULE = 'greedy'")
    return folder


def test_a_file_travels_with_its_modules_and_is_known_by_their_content(code, tmp_path):
    first = packed("rules.py:rule", code)
    shutil.copytree(code, tmp_path / "copy")
    assert str(packed("copy/rules.py:rule", tmp_path)) == str(first)
    (code / "own_rule_names.py").write_text("RULE = 'spt'")
    assert str(packed("rules.py:rule", code)) != str(first)
    shutil.rmtree(code)
    program = "import pickle, sys, pathlib; code = pickle.load(sys.stdin.buffer).unpacked(pathlib.Path())\n"
    program += "print(code.function.__globals__['RULE'])"
    done = subprocess.run([sys.executable, "-c", program], input=pickle.dumps(first), capture_output=True, cwd=tmp_path)
    assert done.stdout.strip() == b"greedy", done.stderr


def test_a_function_is_known_by_its_code_and_what_it_uses():
    def digest(source, file):
        exec(compile(source + "\ndef rule(shop): return shop in {'a', 'b'} and LIMIT", file, "exec"), names := {})
        return packed(names["rule"], None).digest

    assert digest("LIMIT = 1", "cell-1") == digest("\n\nLIMIT = 1", "cell-2") != digest("LIMIT = 2", "cell-1")


@pytest.mark.usefixtures("no_pictures")
def test_files_and_functions_run_in_a_studys_processes(code, tmp_path):
    def empty(shop, *, seed, stop):
        return []

    rules = code / "rules.py"
    methods = [
        {"method": "greedy"},
        {"method": f"{rules}:rule", "label": "a"},
        {"method": f"{rules}:broken", "label": "b"},
        {"method": empty},
    ]
    runs = bench({"instances": INSTANCES, "methods": methods}, time_limit=300, store=tmp_path / "store").runs
    assert runs["objective"][0] == runs["objective"][1]
    assert list(runs["status"][2:]) == ["crashed", "invalid"] and runs["method"][3] == "empty"
    assert "rules.py, line 9: IndexError" in runs["error"][2]


def test_paths_are_relative_to_the_study_and_a_misspelt_function_stops_it(code, tmp_path):
    (code / "study.toml").write_text('[[instances]]\ngenerator = "dynamic"\n[[methods]]\nmethod = "rules.py:rules"')
    with pytest.raises(InputError, match="did you mean 'rule'"):
        bench(code / "study.toml", data=tmp_path, store=tmp_path / "store")
