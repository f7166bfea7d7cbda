import csv
import tomllib

import pytest

from exactshop.studies.instance_sets import instances_of
from exactshop.studies.runs import narrowed
from exactshop.studies.study import LIBRARY, method_entries, read_study, shipped_studies
from exactshop.studies.verbs import check_names
from support.methods import HEURISTICS, bound_heuristic
from support.shared_data import shared_file

ON_TARGETS = ("annealing", "cliffs", "open-flexible", "peer-blocking", "peer-tardiness", "peer-wider", "single-machine")


def document(name):
    return tomllib.loads((LIBRARY / f"{name}.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", shipped_studies())
def test_a_shipped_study_names_real_methods_and_parameters(name):
    methods = [method for entry in document(name)["methods"] for method in method_entries(entry, LIBRARY)]
    for method in methods:
        if method.keywords.get("method") != "pyjobshop":
            check_names(method.verb, method.keywords)
        if "parameters" in method.keywords and method.keywords["method"] in HEURISTICS:
            bound_heuristic(method.keywords["method"], method.keywords["parameters"])
    assert methods and "quick" in document(name)


@pytest.mark.parametrize("name", [name for name in shipped_studies() if name != "scale"])
def test_the_quick_instances_of_a_shipped_study_load(name):
    needs_data = any("generator" not in e and e.get("scenario") != "drawn" for e in document(name)["instances"])
    folder = "targets" if name in ON_TARGETS else "papers" if name == "grasp-appendix" else "benchmarks"
    folder = "." if name == "job-shop-proofs" else folder
    study = read_study(name, shared_file(folder) if needs_data else None)
    assert all(each.load().operation_count for each in narrowed(study, [], [], study.quick.instances).instances)


@pytest.mark.parametrize(("name", "only_open"), [("distributed", False), ("distributed-open", True)])
def test_the_distributed_studies_are_the_published_rows(name, only_open):
    def rows(instances):
        return {(each.file, each.reading["factories"], each.best_known(each.load())) for each in instances}

    data = shared_file("benchmarks")
    published = rows(instances_of({"table": "published-distributed.csv", "only_open": only_open}, data))
    assert rows(read_study(name, data).instances) == published
    assert len(published) == (10 if only_open else 69)


@pytest.mark.parametrize(("name", "rows"), [("blocking-taillard", slice(0, 90, 10)), ("blocking-proofs", slice(20))])
def test_the_blocking_studies_have_the_published_values(name, rows):
    with shared_file("targets/blocking-flow-shop.csv").open() as file:
        published = [int(row["upper"]) for row in csv.DictReader(file)][rows]
    instances = read_study(name, shared_file("benchmarks")).instances
    assert [each.best_known(each.load()) for each in instances] == published


@pytest.mark.parametrize(
    ("name", "values"),
    [("peer-tardiness", [2299, 1951]), ("peer-blocking", [793, 715]), ("single-machine", [913, 17465])],
)
def test_best_values_are_found_by_a_files_name_or_by_index(name, values):
    instances = read_study(name, shared_file("targets")).instances[:2]
    assert [each.best_known(each.load()) for each in instances] == values
