"""The seven neighbourhoods of SAEO-VNS and its Procedure 1. Each is defined on the schedule and changes the keys."""

from exactshop.core.compiling import inlined_kernel, inner_kernel, lean_kernel
from exactshop.heuristics.decoding.sequence_moves import can_run, mode_on, other_factory, other_mode
from exactshop.heuristics.decoding.workspace import Reals, Workspace, below, uniform
from exactshop.heuristics.papers.random_keys import FACTORY_KEY, MODE_KEY, PRIORITY, active_fitness, factory_count
from exactshop.instances.problem.timing_kernels import NONE, Integers

MODE, SETUP, BEFORE, AFTER, LATENESS = range(5)  # rows of a view: the incumbent's schedule, by operation
FITNESS, FAILURES, NEIGHBOURHOOD = range(3)  # entries of the state, which lets a descent pause


@lean_kernel
def descend(space: Workspace, keys: Reals, trial: Reals, view: Integers, state: Reals, most: int, steps: int) -> bool:
    """Stay in a neighbourhood while it improves. True once more than `most` trials in a row have failed."""
    state[FITNESS] = active_fitness(space, keys, state[FITNESS])
    if space.run[0].placed < len(space.order):
        return True
    take_view(space, view)
    _copy(trial, keys)
    is_fresh = True  # the seventh neighbourhood has not been tried on this view
    for _ in range(steps):
        if state[FAILURES] > most:
            return True
        for neighbourhood in (int(state[NEIGHBOURHOOD]), 7):
            if neighbourhood == 7 and not is_fresh:
                continue
            fitness, is_fresh = state[FITNESS], is_fresh and neighbourhood < 7
            if change(space, trial, view, neighbourhood):
                fitness = active_fitness(space, trial, state[FITNESS])
                if fitness <= state[FITNESS] and space.run[0].placed == len(space.order):
                    _copy(keys, trial)
                    take_view(space, view)
                    is_fresh = True
                else:
                    _copy(trial, keys)
            if fitness < state[FITNESS]:
                state[FITNESS], state[FAILURES] = fitness, 0
            elif neighbourhood < 7:
                state[NEIGHBOURHOOD], state[FAILURES] = neighbourhood % 6 + 1, state[FAILURES] + 1
    return False


@inner_kernel
def _copy(target: Reals, source: Reals) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@inner_kernel
def take_view(space: Workspace, view: Integers) -> None:
    """Lateness is against the first cost's target for a job's last operation, or else against the mean job end."""
    mean_end = 0.0
    for job in range(len(space.jobs)):
        mean_end += space.jobs[job].free / len(space.jobs)
    for index in range(len(space.order)):
        operation = space.operations[index]
        view[MODE, index], view[SETUP, index], view[BEFORE, index] = operation.mode, operation.setup, operation.before
        view[AFTER, index], view[LATENESS, index] = NONE, operation.end - int(mean_end)
        for each in range(operation.first_penalty, operation.end_penalty):
            if space.penalties[each].cost == 0 and space.penalties[each].at_delivery:
                delivery = operation.end + space.modes[operation.mode].transport
                view[LATENESS, index] = delivery - space.penalties[each].target
    for index in range(len(space.order)):
        if view[BEFORE, index] != NONE:
            view[AFTER, view[BEFORE, index]] = index


@inner_kernel
def change(space: Workspace, keys: Reals, view: Integers, neighbourhood: int) -> bool:
    """Apply HNS1 to HNS7 to the keys. False if the neighbourhood has nothing to offer."""
    if neighbourhood <= 2 and len(keys) <= FACTORY_KEY:
        return False
    if neighbourhood == 1:
        return _exchange_jobs(space, keys, view)
    if neighbourhood == 2:
        return _relieve_late_factory(space, keys, view)
    if neighbourhood == 3:
        return _exchange_priorities(space, keys, view)
    if neighbourhood == 7:
        return _remove_lone_configurations(space, keys, view)
    chosen, found = below(space, len(space.order)), 0
    for index in range(len(space.order) if neighbourhood > 4 else 0):
        behind_setup = index if neighbourhood == 5 else view[AFTER, index]
        if behind_setup != NONE and view[SETUP, behind_setup]:
            space.scratch[found], found = index, found + 1
    chosen = space.scratch[below(space, found)] if found else chosen
    mode = space.modes[view[MODE, chosen]]
    other = mode_on(space, chosen, mode.factory, mode.machine) if found else view[MODE, chosen]
    other = other if other != view[MODE, chosen] else other_mode(space, other)
    _set_mode(space, keys, other)
    return bool(other != view[MODE, chosen])


@inlined_kernel
def _factory_of(space: Workspace, view: Integers, job: int) -> int:
    return int(space.modes[view[MODE, space.jobs[job].first]].factory)


@inner_kernel
def _set_mode(space: Workspace, keys: Reals, index: int) -> None:
    mode = space.modes[index]
    low = space.modes[index - 1].share if index > space.options[mode.operation, mode.factory] else 0.0
    keys[MODE_KEY, mode.operation] = mode.share - uniform(space) * (mode.share - low)


@inner_kernel
def _set_factory(space: Workspace, keys: Reals, job: int, factory: int) -> None:
    rank, count = factory_count(space, job, factory), factory_count(space, job, space.options.shape[1] - 1)
    for operation in range(space.jobs[job].first, space.jobs[job].end):
        keys[FACTORY_KEY, operation] = (rank + uniform(space)) / count


@inner_kernel
def _exchange_jobs(space: Workspace, keys: Reals, view: Integers) -> bool:
    job, partner, found = below(space, len(space.jobs)), NONE, 0
    home = _factory_of(space, view, job)
    for other in range(len(space.jobs)):
        away = _factory_of(space, view, other)
        if away != home and can_run(space, job, away) and can_run(space, other, home):
            found += 1
            partner = other if below(space, found) == 0 else partner
    if found:
        _set_factory(space, keys, job, _factory_of(space, view, partner))
        _set_factory(space, keys, partner, home)
    return found > 0


@inner_kernel
def _draw_factory(space: Workspace, view: Integers, sign: int) -> int:
    """A factory with a chance in proportion to its tardiness (sign 1, equation 32) or earliness (-1, equation 33)."""
    chosen, total = below(space, len(space.jobs)), 0
    for job in range(len(space.jobs)):
        weight = max(sign * view[LATENESS, space.jobs[job].end - 1], 0)
        total += weight
        chosen = job if uniform(space) * total < weight else chosen
    return _factory_of(space, view, chosen)


@inner_kernel
def _relieve_late_factory(space: Workspace, keys: Reals, view: Integers) -> bool:
    late, early, job, found = _draw_factory(space, view, 1), _draw_factory(space, view, -1), NONE, 0
    for other in range(len(space.jobs)):
        if _factory_of(space, view, other) == late:
            found += 1
            job = other if below(space, found) == 0 else job
    target = early if early != late and can_run(space, job, early) else other_factory(space, job, late)
    if target != late:
        _set_factory(space, keys, job, target)
    return target != late


@inner_kernel
def _exchange_priorities(space: Workspace, keys: Reals, view: Integers) -> bool:
    first, found = below(space, len(space.order)), 0
    for index in range(len(space.order)):
        if index != first and space.modes[view[MODE, index]].factory == space.modes[view[MODE, first]].factory:
            space.scratch[found], found = index, found + 1
    if found:
        second = space.scratch[below(space, found)]
        keys[PRIORITY, first], keys[PRIORITY, second] = keys[PRIORITY, second], keys[PRIORITY, first]
    return found > 0


@inner_kernel
def _remove_lone_configurations(space: Workspace, keys: Reals, view: Integers) -> bool:
    changed = False
    for index in range(len(space.order)):
        before, after = view[BEFORE, index], view[AFTER, index]
        if before != NONE and after != NONE and view[SETUP, index] and view[SETUP, after]:
            around = space.modes[view[MODE, before]]
            if around.configuration == space.modes[view[MODE, after]].configuration:
                for other in range(space.options[index, around.factory], space.options[index, around.factory + 1]):
                    mode = space.modes[other]
                    fits = mode.machine == around.machine and mode.configuration == around.configuration
                    if fits and other != view[MODE, index]:
                        _set_mode(space, keys, other)
                        changed = True
    return changed
