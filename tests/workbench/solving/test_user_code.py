import re
import sys

import pytest

from exactshop import InputError
from exactshop.solving.user_code import UserCodeError, names_code, user_function


def test_a_function_is_loaded_with_the_modules_beside_it(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "beside_my_rules.py").write_text("FACTOR = 3\n")
    (tmp_path / "own.py").write_text("from beside_my_rules import FACTOR\ndef times(x, by=1): return FACTOR * x * by\n")
    function = user_function(f"{tmp_path}/own.py:times")
    assert (function.name, function(2, by=5)) == ("own.py:times", 30)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f():\n    return g()\ndef g():\n    return {}['a']\n", "own.py, line 4: KeyError: 'a'"),
        ("\ndef f(:\n", "own.py, line 2: SyntaxError"),
        ("import no_such_module\n", "own.py, line 1: ModuleNotFoundError"),
        ("import json\ndef f():\n    json.loads('[')\n", "own.py, line 3: JSONDecodeError"),
        ("def f():\n    raise SystemExit(3)\n", "own.py, line 2: SystemExit: 3"),
        ("def f(a): pass\n", "own.py:f: TypeError: f() missing 1 required"),
    ],
)
def test_an_error_has_its_file_and_line(tmp_path, source, message):
    (tmp_path / "own.py").write_text(source)
    with pytest.raises(UserCodeError, match=re.escape(message)):
        user_function(f"{tmp_path}/own.py:f")()


@pytest.mark.parametrize(
    ("name", "message"),
    [("own.py", "FILE.py:FUNCTION"), ("own.py:rul", "did you mean 'rule'"), ("no.py:rule", "no.py: No such file")],
)
def test_a_wrong_name_is_explained(tmp_path, name, message):
    (tmp_path / "own.py").write_text("def rule(): pass\n")
    assert names_code(name) and not names_code("start.json")
    with pytest.raises(InputError, match=message):
        user_function(f"{tmp_path}/{name}")
