import json
from decimal import Decimal

import numpy as np
import pytest

from exactshop import InputError, Job, Machine, Shop, read
from exactshop.instances.json_values import json_text, parse_json
from support.typed_files import typed

TEXT = """{"format": "exactshop-instance/1", "objective": "tardiness", "resumable": true,
 "machines": [{"id": "Fräse", "factory": "N", "initial_configuration": "a", "setups": {"a": {"b": 0.1}},
               "unavailable": [[4, 6]]}, {"id": "M2", "factory": "S"}],
 "jobs": [{"id": "007", "due": 30, "deadline": null, "transport": {"N": 2},
           "operations": [{"modes": [{"machine": "Fräse", "configuration": "b", "duration": 123456.123456789}]},
                          {"modes": [{"machine": "Fräse", "duration": 5}]}]}]}"""
MILL = Machine("Fräse", factory="N", initial_configuration="a", setups={"a": {"b": 0.1}}, unavailable=[(4, 6)])
JOB = Job("007", [{("Fräse", "b"): Decimal("123456.123456789")}, {"Fräse": 5}], due=30, transport={"N": 2})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_every_key_under_any_extension(tmp_path, encoding):
    shop = read(typed(tmp_path, "a.csv", TEXT.replace("\n", "\r\n").encode(encoding)))
    assert shop == Shop([JOB], [MILL, Machine("M2", factory="S")], name="a", objective="tardiness", resumable=True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"due": 30,', '"due": 30', "line 4, column 35: not valid JSON"),
        ('"due"', '"dew"', "job '007': unknown key 'dew'"),
        ('"deadline"', '"dedline"', "did you mean 'deadline'"),
        ('"deadline": null', '"due": 40', "duplicate key 'due' in the object with id '007'"),
        ('"duration": 5', '"duration": -5', "job '007': operation 2: duration must not be negative, but is -5"),
        ('"duration": 5', '"duration": NaN', "finite"),
        ('"duration": 5', '"duration": 1e400', "past the limit"),
        ('"duration": 5', '"duration": 1e-10', "decimal places"),
        ('"duration": 5', '"duration": true', "must be a number"),
        pytest.param('"duration": 5', '"duration": ' + "9" * 5000, "too many digits", id="digits"),
        (', "duration": 5', "", "the key 'duration' is missing"),
        ('"Fräse", "duration"', '"M3", "duration"', "operation 2: unknown machine 'M3'"),
        ('"Fräse", "duration"', '"M2", "duration"', "job '007': fits no single factory"),
        ('[{"machine": "Fräse", "duration": 5}]', "[]", "operation 2: has no mode"),
        ('"M2"', '"Fräse"', "duplicate machine id 'Fräse'"),
        ('"M2"', '"\\ud800"', "not valid Unicode"),
        ("[4, 6]", "[6, 4]", "ends before it starts"),
        ('{"N": 2}', '{"W": 2}', "unknown factory 'W'"),
        ('"resumable"', '"permutation"', "flow shops only"),
        ("instance/1", "result/1", "the format is 'exactshop-result/1'"),
        pytest.param("30", "[" * 40 + "]" * 40, "limit of 32 levels", id="deep"),
        pytest.param("30", "[" * 10**5, "limit of 32 levels", id="very deep"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"a\.json: .*{message}"):
        read(typed(tmp_path, "a.json", TEXT.replace(old, new)))


def test_too_many_factories_are_refused(tmp_path):
    with pytest.raises(InputError, match="limit of 1,000"):
        read(typed(tmp_path, "a.fjs", "1 1\n1 1 1 1"), factories=10**12)


def test_decimals_are_written_digit_for_digit():
    values = [Decimal("1E-9"), Decimal("999999999999999.999999999")]
    assert json_text(values) == "[0.000000001, 999999999999999.999999999]"
    assert parse_json(json_text(values)) == values


def test_no_setting_makes_the_json_invalid(tmp_path):
    text = json_text([np.int64(3), np.float32(0.5), float("inf"), tmp_path])
    assert json.loads(text) == [3, 0.5, None, str(tmp_path)]
