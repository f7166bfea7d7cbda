"""Every registered formulation as a test parameter, with random problems and plans that it supports."""

from dataclasses import replace
from itertools import count, islice
from random import Random

import pytest

from exactshop.core.search import Search
from exactshop.instances.features import Feature
from exactshop.instances.problem.cost import Cap, Cost, Makespan, Penalty
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import cost_of, end_times
from exactshop.instances.problem.timing import broken_rule, earliest_plan
from exactshop.models.formulation import BuildOptions
from exactshop.models.solver_choice import SolverChoice
from exactshop.models.solving import EXACT_MODELS
from support.random_shops import FEATURES, random_shop
from support.sizes import rounds

ROUNDS = rounds(1)  # multiplies the number of random cases
CLASSES = [each for method in EXACT_MODELS.values() for each in method.candidates()]
FORMS = [
    pytest.param(formulation, plain, id=formulation.__name__ + "-plain" * plain)
    for formulation in CLASSES
    for plain in formulation.plain_forms
]
DRAWN = {
    "setups": Feature.SETUPS, "need_job": Feature.SETUPS_NEED_JOB, "factories": Feature.FACTORIES,
    "transport": Feature.TRANSPORT, "release": Feature.RELEASES, "deadline": Feature.DEADLINES,
    "windows": Feature.DOWNTIME, "blocking": Feature.BLOCKING, "permutation": Feature.PERMUTATION,
    "zero": Feature.ZERO_LENGTH,
}  # fmt: skip


def _only(*features):
    return [feature for feature in FEATURES if feature not in features]


def supported_shops(formulation, plain, how_many):
    """Mostly any mix of features; some draws are narrow, so that a specialised model gets its share."""
    narrow = [
        {"without": _only("setups", "factories", "transport", "zero", "decimal")},
        {"without": _only("setups", "factories", "zero"), "objective": "makespan"},
        {
            "without": _only("factories", "blocking", "permutation"),
            "having": ["permutation"],
            "objective": "makespan",
            "most_operations": 8,
        },
    ]
    usual = {}
    if formulation.plain_forms == (True,):  # a textbook model takes too little for that
        usual["without"] = [name for name, feature in DRAWN.items() if feature not in formulation.supported]
        usual["objective"] = None if Feature.OTHER_OBJECTIVES in formulation.supported else "makespan"
        usual["having"] = ["permutation", "blocking"] if Feature.PERMUTATION in formulation.supported else []

    def draws():
        for seed in count():
            recipe = narrow[seed // 8 % 3] if seed % 8 == 7 else usual
            shop = random_shop(seed, **recipe)
            if formulation.refusal(ScaledShop(shop).problem, BuildOptions(plain)) is None:
                yield shop

    return islice(draws(), rounds(how_many))


def random_plan(problem, random):
    """A valid plan with some idle time, deadlines and caps aside. It ends within the horizon."""
    while True:
        homes = [random.choice(job.factories) for job in problem.jobs]
        modes = [
            random.choice([mode for mode in operation.modes if problem.factory_of(mode) == homes[operation.job]])
            for operation in problem.operations
        ]
        turns = [operation.job for operation in problem.operations]
        random.shuffle(turns)
        if problem.permutation or random.random() < 0.2:
            turns = sorted(turns, key=turns.index)
        routes, sequences = [iter(job.operations) for job in problem.jobs], [[] for _ in problem.machines]
        for job in turns:
            operation = next(routes[job])
            sequences[problem.modes[modes[operation]].machine].append(operation)
        plan = earliest_plan(problem, modes, sequences, [random.choice([0, 0, 0, 3, 7]) for _ in modes])
        if plan and not broken_rule(problem, plan) and max(end_times(problem, plan)) <= problem.horizon:
            return plan


def residual_problem(seed, without=()):
    """A problem with the fields that only rescheduling uses, and a plan for it that keeps its caps."""
    random = Random(seed)
    problem = ScaledShop(random_shop(seed, without=["resumable", "deadline", *without], most_operations=6)).problem
    problem = replace(
        problem,
        machines=tuple(replace(machine, ready=random.choice([0, 0, 2, 9])) for machine in problem.machines),
        operations=tuple(op._replace(release=op.release + random.choice([0, 0, 8])) for op in problem.operations),
    )
    plan = random_plan(problem, random)

    def leading(machine):
        pinned = []
        for operation in plan.sequences[machine][: random.randint(0, 2)]:
            if any(problem.modes[mode].machine != machine for mode in problem.operations[operation].modes):
                break
            pinned.append(operation)
        return tuple(pinned)

    shifts = [Penalty(o, "start", random.randint(0, 15), random.randint(0, 2), 1) for o in range(len(plan.modes))]
    costs = [
        problem.cost,
        Cost(tuple(random.sample(shifts, len(shifts) // 2 + 1)), constant=random.randint(0, 3) - 40 * (seed % 2)),
        Cost((Makespan(random.randint(1, 2), random.randint(0, 20)), *shifts[:1])),
    ]
    random.shuffle(costs)
    caps = tuple(Cap(cost, cost_of(problem, plan, cost)) for cost in costs[1 : random.randint(1, 3)])
    machines = tuple(replace(machine, leading=leading(index)) for index, machine in enumerate(problem.machines))
    return replace(problem, machines=machines, cost=costs[0], caps=caps), plan


def solved(formulation, problem, options, start=None):
    search = Search(problem, seconds=120)
    model = formulation(problem, options)
    if start is not None:
        search.offer(start, "start")
        model.encode(start)
    model.solve(search, SolverChoice())
    return search
