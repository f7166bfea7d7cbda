import json

import highspy
import pytest
from ortools.sat.python import cp_model
from typer.testing import CliRunner

from exactshop import InputError, Job, Mode, Shop, solve, write
from exactshop.api.build_model import build_model
from exactshop.api.compare import compare
from exactshop.api.export import export
from exactshop.cli.app import app
from exactshop.instances.generators.reconfigurable import reconfigurable_shop
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.formulation import BuildOptions
from support.brute_force import brute_force_optimum
from support.formulations import FORMS, supported_shops

SHOP = reconfigurable_shop(jobs=3, operations=6, machines=2, configurations=4, seed=1)


def optimum_by_highspy(path):
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "mip_rel_gap": 0.0}.items():
        highs.setOptionValue(name, value)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    return None if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible else highs.getObjectiveValue()


@pytest.mark.parametrize(("formulation", "plain"), [form for form in FORMS if ".lp" in form.values[0].file_types])
def test_lp_and_mps_files_have_the_shops_optimum(formulation, plain, tmp_path, capfd):
    for shop in supported_shops(formulation, plain, 3):
        model, optimum = formulation(ScaledShop(shop).problem, BuildOptions(plain)), brute_force_optimum(shop)
        for path in (tmp_path / "model.lp", tmp_path / "model.mps"):
            model.write(path)
            expected = None if optimum is None else pytest.approx(float(optimum), abs=1e-4)
            assert optimum_by_highspy(path) == expected, shop.name
    assert capfd.readouterr() == ("", "")


def test_an_exported_model_keeps_its_edits_and_takes_any_names(tmp_path):
    model = build_model(Shop([Job(name, [[Mode("M: 1", 2)]]) for name in ("Job 1", "Job-1")]))
    model.add(model.start("Job 1") >= 1)
    model.add(model.start("Job-1") >= 0)
    model.minimize(model.end("Job 1") + model.end("Job-1"))
    model.export(tmp_path / "edited.lp")
    assert optimum_by_highspy(tmp_path / "edited.lp") == pytest.approx(6)


@pytest.mark.parametrize("name", ["model.pbtxt", "MODEL.PBTXT", "model.Txt"])
def test_the_cp_sat_proto_has_the_shops_optimum(name, tmp_path):
    export(SHOP, tmp_path / name)
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    model.proto.parse_text_format((tmp_path / name).read_text())
    assert (solver.solve(model), solver.objective_value) == (cp_model.OPTIMAL, brute_force_optimum(SHOP))


def test_a_file_type_or_place_that_cannot_be_written_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"written as \.pb"):
        export(SHOP, tmp_path / "model.lp", "cp")
    for name in ("model.lp", "model.pb"):
        with pytest.raises(InputError, match="cannot be written"):
            export(SHOP, tmp_path / "missing" / name)


def test_compare_shows_one_optimum_and_tighter_relaxations():
    rows = {(row.method, row.plain): row for row in compare(SHOP, workers=1, time_limit=300).rows}
    assert {row.objective for row in rows.values() if not row.refusal} == {brute_force_optimum(SHOP)}
    assert "setups" in rows["milp-factory", False].refusal
    for method in ("milp-sequence", "milp-position"):
        assert rows[method, True].lp_bound < rows[method, False].lp_bound <= rows[method, False].objective


def test_the_commands(tmp_path):
    shop, lp, optimum = str(tmp_path / "shop.json"), tmp_path / "model.lp", solve(SHOP, "cp", workers=1).objective
    write(SHOP, shop)
    assert CliRunner().invoke(app, ["export", shop, "--method", "milp-position", "--output", str(lp)]).exit_code == 0
    assert optimum_by_highspy(lp) == pytest.approx(optimum)
    printed = CliRunner().invoke(app, ["compare", shop, "-m", "milp-sequence", "--tight", "--json", "-t", "300"]).stdout
    assert [row["objective"] for row in json.loads(printed)["formulations"]] == [optimum]
