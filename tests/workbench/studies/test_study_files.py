import pytest

from exactshop import InputError, Job, Shop, bench, write
from exactshop.studies.runs import narrowed, planned_runs
from exactshop.studies.study import read_study

METHOD = '[[methods]]\nmethod = "greedy"\n'
FILES = '[[instances]]\nfiles = "*.fjs"\n'
TAILLARD_BLOCK = """number of jobs, number of machines, initial seed, upper bound and lower bound :
2 2 1 9 9
processing times :
{} 2
3 4
"""


@pytest.fixture
def study_of(tmp_path):
    for name, duration in (("a10", 3), ("a2", 4), ("b", 5)):
        write(Shop([Job("J1", [{"M1": duration}, {"M2": 1}])]), tmp_path / f"{name}.fjs")

    def study_of(text):
        (tmp_path / "study.toml").write_text(text)
        return read_study(tmp_path / "study.toml", None)

    return study_of


def runs_of(study):
    return planned_runs(study, [instance.load() for instance in study.instances], None)


def test_grids_multiply_instances_and_methods(study_of):
    study = study_of("""
        seeds = [4, 7]
        [[instances]]
        files = "a*.fjs"
        set = "{factories} factories"
        grid.factories = [2, 3]
        [[methods]]
        label = "t{tenure}"
        method = "tabu"
        parameters.kept = 1
        grid.parameters.tenure = [5, 9]
        grid.workers = [2]
    """)
    assert [(each.set, each.name) for each in study.instances] == [
        ("2 factories", "a2-f2"), ("2 factories", "a10-f2"), ("3 factories", "a2-f3"), ("3 factories", "a10-f3"),
    ]  # fmt: skip
    assert [(each.label, each.workers, each.keywords["parameters"]) for each in study.methods] == [
        ("t5 workers=2", 2, {"kept": 1, "tenure": 5}),
        ("t9 workers=2", 2, {"kept": 1, "tenure": 9}),
    ]
    assert len(study.instances[2].load().factories) == 3
    assert len({run.id for run in runs_of(study)}) == 16


def test_a_table_gives_instances_and_values_that_no_run_sees(study_of, tmp_path):
    (tmp_path / "t.csv").write_text("file,factories,lower,upper\nb.fjs,2,6,6\nb.fjs,3,5,987654\n")
    study = study_of('time_per_operation = 1.5\n[[instances]]\ntable = "t.csv"\nonly_open = true\n' + METHOD)
    (instance,), (run,) = study.instances, runs_of(study)
    assert (instance.name, instance.best_known(instance.load()), run.time_limit) == ("b-f3", 987654, 3)
    assert "987654" not in repr(vars(run))


def test_a_table_by_size_is_matched_in_the_order_of_index(study_of, tmp_path):
    (tmp_path / "tai.txt").write_text(TAILLARD_BLOCK.format(1) + TAILLARD_BLOCK.format(5))
    (tmp_path / "t.csv").write_text("instance,jobs,machines,upper\nx,3,2,70\ny,2,2,80\nz,2,2,90\n")
    study = study_of('[[instances]]\nfiles = "tai.txt"\nbest_known = "t.csv"\ngrid.index = [1, 2]\n' + METHOD)
    assert [(each.name, each.best_known(each.load())) for each in study.instances] == [("tai-1", 80), ("tai-2", 90)]


def test_a_changed_shop_or_setting_is_another_run(study_of, tmp_path):
    def ids(text):
        return [run.id for run in runs_of(study_of(text))]

    before = ids(FILES + METHOD)
    assert ids('title = "other"\n' + FILES + METHOD) == before
    for text in ("time_limit = 3\n" + FILES + METHOD, FILES + METHOD + "workers = 2", FILES + METHOD + "plain = true"):
        assert not set(ids(text)) & set(before)
    write(Shop([Job("J1", [{"M1": 9}, {"M2": 1}])]), tmp_path / "b.fjs")
    assert [old == new for old, new in zip(before, ids(FILES + METHOD), strict=True)] == [True, True, False]


def test_filters_select_by_name_set_and_group(study_of):
    group = '[[methods]]\nmethod = "cp"\ngrid.workers = [1, 2]\nbetter_of = "best cp"\n'
    study = study_of('baseline = "best cp"\n' + FILES + METHOD + group)
    part = narrowed(study, ["A*"], ["best cp"], None)
    assert [each.name for each in part.instances] == ["a2", "a10"]
    assert [each.label for each in part.methods] == ["cp workers=1", "cp workers=2"]
    alone = narrowed(study, ["instances"], ["*=2"], 1)
    assert (len(alone.instances), alone.methods[0].group, alone.baseline) == (1, None, "cp workers=2")
    with pytest.raises(InputError, match="unknown method label 'gredy'; did you mean 'greedy'"):
        narrowed(study, [], ["gredy"], None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seeds = ", "not valid TOML"),
        (FILES, "'methods' is missing"),
        ("seed = 3\n" + FILES + METHOD, "did you mean 'seeds'"),
        ("seeds = 0\n" + FILES + METHOD, "seeds must be a whole number"),
        ("time_limit = inf\n" + FILES + METHOD, "positive number of seconds"),
        ("time_limit = 1\ntime_per_operation = 1\n" + FILES + METHOD, "not both"),
        ('baseline = "cp"\n' + FILES + METHOD, "unknown baseline 'cp'"),
        ('columns = ["gaps"]\n' + FILES + METHOD, "did you mean 'gap'"),
        (FILES + METHOD + METHOD, "'greedy' is there 2 times"),
        (FILES + FILES + METHOD, "'instances: a2' is there 2 times"),
        (FILES + METHOD + "plian = true", r"\[\[methods\]\] table 1: .*did you mean 'plain'"),
        (FILES + METHOD + "grid.workers = 2", "grid.workers must be a list"),
        (FILES + METHOD + 'verb = "solv"', "did you mean 'solve'"),
        (FILES + '[[methods]]\nmethod = "pyjobshop"\nplain = true', "unknown pyjobshop key 'plain'"),
        (FILES + 'generator = "dynamic"\n' + METHOD, "exactly one of"),
        ('[[instances]]\nfiles = "none/*"\n' + METHOD, "no file matches 'none/\\*'.*--data"),
        (FILES + 'best_known = "bad.csv"\n' + METHOD, "bad.csv: line 2: upper must be a number, not 'x'"),
        ("workers = true\n" + FILES + METHOD, "workers must be a whole number of at least 1, not True"),
        ('title = " "\n' + FILES + METHOD, "title must be text, not ' '"),
        ("seeds = [1, -1]\n" + FILES + METHOD, r"whole numbers from 0, not \[1, -1\]"),
        ("quick = 3\n" + FILES + METHOD, "quick must be a table, not 3"),
        ("quick.instances = 0\n" + FILES + METHOD, "quick: instances must be a whole number"),
        (FILES + 'blocking = "yes"\n' + METHOD, "table 1: blocking must be true or false, not 'yes'"),
        ("[[instances]]\nfiles = [1]\n" + METHOD, "files must be text or a list of texts"),
        ("instances = 3\n" + METHOD, "one or more"),
    ],
)
def test_a_bad_study_names_file_place_and_cause(study_of, tmp_path, text, message):
    (tmp_path / "bad.csv").write_text("file,upper\nb.fjs,x\n")
    with pytest.raises(InputError, match=f"study.toml: .*{message}"):
        study_of(text)


def generated(**grid):
    return {"generator": "distributed-blocking", "options": {"size": "200x20x4"}, "grid": {"options": grid}}


THOUSAND = list(range(1, 1001))


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"seeds": 100_000_000}, "seeds must be a whole number from 1 to 200000"),
        ({}, {"seeds": range(10**30)}, "seeds must be a whole number from 1 to 200000"),
        ({"seeds": 10**18}, {}, "seeds must be a whole number from 1 to 200000"),
        ({"instances": [generated(seed=THOUSAND)]}, {"seeds": 1000}, "1,000,000 runs are past the limit of 200,000"),
        ({"instances": [generated(seed=THOUSAND, jobs=THOUSAND)]}, {}, "1,000,000 points .* limit of 20,000"),
        ({"methods": [{"grid": {"parameters": dict.fromkeys("abcd", THOUSAND)}}]}, {}, "points .* limit of 20,000"),
        ({"instances": [generated(seed=THOUSAND)] * 1000}, {}, "table 21: 20,001 or more instances"),
        ({"instances": [generated(seed=list(range(2000)))]}, {}, "32,000,000 or more modes.* limit of 20,000,000"),
    ],
)
def test_a_study_that_would_fill_memory_is_refused(tmp_path, changes, options, message):
    study = {"instances": [generated()], "methods": [{"method": "greedy"}], **changes}
    with pytest.raises(InputError, match=message):
        bench(study, store=tmp_path / "store", **options)
    assert not (tmp_path / "store").exists()
