"""The papers' worked examples, as far as their text gives the data."""

from random import Random

import pytest

from exactshop import Job, Machine, Mode, Schedule, ScheduledOperation, Shop, check, solve
from exactshop.heuristics.local_search import grasp
from exactshop.heuristics.population import saeo_vns
from exactshop.instances.events import Arrival, Breakdown, Cancellation
from exactshop.instances.events.floor import Floor
from exactshop.instances.events.residual import Residual
from exactshop.instances.numbered.plan import level_value
from exactshop.models.rescheduling.goals import read_goal
from exactshop.models.rescheduling.levels import Terms
from exactshop.verbs.reschedule import reschedule

Row = ScheduledOperation


def grasp_example():
    """Baykasoğlu et al. (2020), Table 3 and section 3.1."""
    names = ("J1", "J2", "J3")
    durations = [[(10, 8), (4, 7)], [(7, 9), (7, 5)], [(6, 8), (9, 6)]]
    tables = {"M1": [(0, 2, 2), (3, 1, 1), (1, 3, 0)], "M2": [(0, 3, 1), (2, 0, 2), (1, 2, 0)]}
    machines = [
        Machine(machine, setups={a: dict(zip(names, row, strict=True)) for a, row in zip(names, table, strict=True)})
        for machine, table in tables.items()
    ]
    jobs = [
        Job(name, [[Mode("M1", first, name), Mode("M2", second, name)] for first, second in route], due=due)
        for name, route, due in zip(names, durations, (19, 15, 22), strict=True)
    ]
    past = [Row("J2", 1, "M1", 0, 7), Row("J1", 1, "M2", 0, 8)]
    before = Schedule([*past, Row("J1", 2, "M1", 11, 15), Row("J2", 2, "M2", 11, 16)])
    future = [("J3", 1, "M1", 8, 14), ("J2", 2, "M2", 11, 16), ("J1", 2, "M1", 15, 19), ("J3", 2, "M2", 18, 24)]
    after = Schedule([*past, *(Row(*row) for row in future)])
    return Shop(jobs[:2], machines, objective="tardiness", setups_need_job=True), before, [Arrival(7, jobs[2])], after


def test_the_grasp_papers_repair_scores_1_4_24_17():
    shop, before, events, after = grasp_example()
    report = check(shop, after, events=events, baseline=before)
    assert (report.objective / 3, report.stability_measures["end-shift"], report.objectives["makespan"]) == (1, 4, 24)
    baseline = Floor.of(shop, check(shop, before).placed)
    residual = Residual(Floor.of(shop, report.placed, events), baseline)
    terms, (aims, _) = Terms(residual), read_goal("grasp", shop.objective, None)
    tardiness, instability, makespan, flow = (
        level_value(residual.problem, terms.level(aim), residual.booked()) for aim in aims
    )
    assert (tardiness / 3, instability, makespan, flow / 3) == (1, 4, 24, 17)


@pytest.mark.parametrize("method", ["cp", "grasp"])
def test_our_repair_of_that_example_is_at_least_as_good(method):
    shop, before, events, _ = grasp_example()
    repair = reschedule(shop, before, events, method, goal="grasp", evaluations=2000, workers=1)
    assert [level.value for level in repair.levels] <= [3, 4, 24, 51]


def test_grasp_as_published_never_waits_for_an_old_completion():
    shop = Shop([Job(name, [{"M": 5}], due=50) for name in "ABC"], objective="tardiness")
    plan = Schedule(Row(name, 1, "M", 5 * place, 5 * place + 5) for place, name in enumerate("ABC"))
    options = {"strategy": "regenerate", "goal": "grasp", "evaluations": 500, "workers": 1}
    ours, published = (
        reschedule(shop, plan, [Cancellation(1, "B")], "grasp", parameters={"published": each}, **options)
        for each in (False, True)
    )
    assert [(each.schedule[-1].start, each.stability) for each in (ours, published)] == [(10, 0), (5, 5)]


def test_grasp_as_published_spends_the_papers_budget_once_on_all_levels(monkeypatch):
    evaluators, made = [], grasp.Evaluator
    monkeypatch.setattr(grasp, "Evaluator", lambda *a, **k: evaluators.append(made(*a, **k)) or evaluators[-1])
    shop, before, events, _ = grasp_example()
    parameters = {"published": True, "iterations": 20, "local_iterations": 30}
    options = {"strategy": "regenerate", "goal": "grasp", "evaluations": 10**6, "workers": 1}
    repair = reschedule(shop, before, events, "grasp", parameters=parameters, **options)
    assert [each.evaluations for each in evaluators] == [20 * (1 + 30)]
    assert [level.value for level in repair.levels] <= [3, 4, 24, 51]


def test_ready_times_after_a_response_delay():
    """Section 3.3 of the equilibrium optimiser's paper: an arrival at 90, and a delay of 90."""
    shop = Shop([Job("1", [{"M1": 170}, {"M1": 30}]), Job("2", [{"M2": 120}, {"M2": 80}, {"M2": 10}])])
    rows = [("1", 1, "M1", 0, 170), ("1", 2, "M1", 185, 215)]
    rows += [("2", 1, "M2", 0, 120), ("2", 2, "M2", 120, 200), ("2", 3, "M2", 200, 210)]
    plan, arrival = Schedule(Row(*row) for row in rows), Arrival(90, Job("3", [{"M2": 5}]))
    baseline = Floor.of(shop, check(shop, plan).placed)
    residual = Residual(baseline.after(90, [arrival]), baseline, delays={None: 90})
    assert [machine.ready for machine in residual.problem.machines] == [180, 200]
    for delay, expected in ((0, [170, 120]), (90, [180, 200])):
        repair = reschedule(shop, plan, [arrival], "cp", goal="flow-time", delay=delay, workers=1)
        starts = {(row.job, row.operation): row.start for row in repair.schedule}
        assert [starts["1", 2], starts["3", 1]] == expected


@pytest.mark.parametrize("method", ["cp", "milp-sequence", "milp-position"])
def test_a_new_job_goes_to_the_factory_that_responds_sooner(method):
    machines = [Machine("M", factory="North"), Machine("N", factory="South")]
    shop = Shop([Job("A", [{"M": 2}], due=2)], machines, objective="earliness-tardiness")
    arrival = Arrival(1, Job("B", [{"M": 2, "N": 4}], due=3))
    delay = {"North": 9, "South": 2}
    repair = reschedule(shop, Schedule([Row("A", 1, "M", 0, 2)]), [arrival], method, goal="saeo-vns", delay=delay)
    assert (repair.status, repair.schedule[1], repair.objective) == ("optimal", Row("B", 1, "N", 3, 7), 4)


def test_saeo_vns_carries_its_particles_to_the_next_event(monkeypatch):
    recalled, recall = [], saeo_vns.Memory.recall

    def spy(memory, particles):
        recalled.append(set(memory.keys) & memory.columns.keys())
        recall(memory, particles)

    monkeypatch.setattr(saeo_vns.Memory, "recall", spy)
    shop, before, events, _ = grasp_example()
    reschedule(shop, before, [*events, Breakdown(8, "M1", 5)], "saeo-vns", goal="saeo-vns", evaluations=500, workers=1)
    assert not recalled[0] and ("J3", 2) in recalled[1]


def test_reordering_lies_between_the_right_shift_and_the_exact_repair():
    random, gains = Random(3), 0
    for _ in range(4):
        jobs = [Job(f"J{n}", [{f"M{k}": random.randint(1, 20)} for k in range(3)]) for n in range(7)]
        shop = Shop(jobs, blocking=True, permutation=True)
        plan, events = solve(shop, "greedy", workers=1), [Breakdown(25, "M1", 15)]
        exact, reordered, shifted = (
            reschedule(shop, plan, events, goal="dma", evaluations=5000, workers=1, **options).levels[0]
            for options in ({"method": "cp"}, {"strategy": "reorder"}, {"strategy": "right-shift"})
        )
        assert exact.bound == exact.value <= reordered.value <= shifted.value
        gains += reordered.value < shifted.value
    assert gains
