"""A decimal comma without quotes, in a line whose last cell is empty."""

import pytest

from exactshop import InputError, read

HEADER = "job,operation,machine,duration,release\n"


def test_it_is_refused_and_not_read_as_two_columns(tmp_path):
    (tmp_path / "shop.csv").write_text(HEADER + "J1,1,M1,2,5,\nJ2,1,M1,3,\n")
    with pytest.raises(InputError, match=r"line 2.*decimal comma"):
        read(tmp_path / "shop.csv")


@pytest.mark.parametrize("lines", ["J1,1,M1,2,5,\nJ2,1,M1,3,,\n", "J1,1,M1,2,5\nJ2,1,M1,3,,,\n"])
def test_padding_is_no_split_number(tmp_path, lines):
    (tmp_path / "shop.csv").write_text(HEADER + lines)
    jobs = read(tmp_path / "shop.csv").jobs
    assert [(job.operations[0].modes[0].duration, job.release) for job in jobs] == [(2, 5), (3, 0)]
