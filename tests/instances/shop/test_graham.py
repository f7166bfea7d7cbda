import json
from dataclasses import replace

import pytest

from exactshop import Job, Operation, Precedence, Shop, graham_notation, with_factories, write
from support.command_line import in_this_process


def shop(*routes, job=None, **options):
    return Shop([Job(f"J{number}", route, **job or {}) for number, route in enumerate(routes)], **options)


AB, BA = [{"A": 1}, {"B": 2}], [{"B": 1}, {"A": 2}]
ONE = [{"A": 1}], [{"A": 2}]
CASES = {
    "1 || Cmax": shop(*ONE),
    "1 || sum C_j": shop(*ONE, objective="flow-time"),
    "1 || sum w_j C_j": shop(*ONE, job={"weight": 2}, objective="weighted-completion"),
    "1 || sum U_j": shop(*ONE, job={"due": 1}, objective="tardy-jobs"),
    "1 | r_j | Lmax": shop(*ONE, job={"due": 1, "release": 1}, objective="max-lateness"),
    "1 | prec | sum w_j T_j": shop(
        *ONE, job={"due": 1, "tardiness_weight": 3}, objective="tardiness", precedences=[Precedence("J0", "J1")]
    ),
    "1 | chains | Cmax": shop([{"A": 1}, {"A": 2}], [{"A": 2}]),
    "P2 || Cmax": shop([{"A": 1, "B": 1}], [{"A": 3, "B": 3}]),
    "P2 | M_j | Cmax": shop([{"A": 1, "B": 1}], [{"A": 3}]),
    "Q2 || Cmax": shop([{"A": 1, "B": 2}], [{"A": 1.5, "B": 3}]),
    "R2 || Cmax": shop([{"A": 1, "B": 2}], [{"A": 3, "B": 3}]),
    "F2 || Cmax": shop(AB, AB),
    "F2 | prmu, block | Cmax": shop(AB, AB, permutation=True, blocking=True),
    "F2 | nwt | Cmax": shop(*[[{"A": 1}, Operation({"B": 2}, max_wait=0)]] * 2),
    "FF2 || Cmax": shop(*[[{"A": 1, "C": 1}, {"B": 2}]] * 2),
    "DF2 | prmu | Cmax": with_factories(shop(AB, AB, permutation=True), 3),
    "J2 || Cmax": shop(AB, BA),
    "J2 | rcrc | Cmax": shop([*AB, {"A": 1}], BA),
    "FJ2 || Cmax": shop([{"A": 1, "B": 1}, {"B": 2}], BA),
    "O2 || Cmax": shop(AB, AB, job={"any_order": True}),
    "X2 || Cmax": Shop([Job("free", AB, any_order=True), Job("fixed", AB)]),
    "J2 || Lex(sum U_j, Cmax + 0.5*Tmax)": replace(shop(AB, BA), objective="tardy-jobs, makespan + 0.5*max-tardiness"),
}


@pytest.mark.parametrize("expected", CASES)
def test_the_textbook_classes(expected):
    assert graham_notation(CASES[expected]) == expected


def test_info_gives_it(tmp_path):
    write(CASES["J2 || Cmax"], tmp_path / "shop.json")
    assert json.loads(in_this_process("info", tmp_path / "shop.json", "--json"))["graham"] == "J2 || Cmax"
