"""The key of an LP or MPS file: from the numbers in its names to the user's names."""

from collections.abc import Iterator, Sequence

from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.shop import Step
from exactshop.models.formulation import OpenFormulation

LONGEST_LINE = 150  # characters; solvers read lines into buffers of a fixed size
# What the main variables are indexed by. One name may have several forms, which differ in their number of indices.
INDICES = {
    "operation": ("start", "end"),
    "job_stage": ("start",),
    "mode": ("chosen", "first"),
    "job": ("completion",),
    "operation_operation": ("before", "done_before"),
    "job_job": ("ahead",),
    "mode_mode": ("follows",),
    "job_factory": ("in_factory",),
    "operation_factory": ("local_start",),
    "mode_time": ("starts_at", "started"),
    "mode_position": ("placed",),
    "job_factory_position": ("placed",),
    "machine_position": ("slot_start", "slot_end"),
    "factory_position_stage": ("slot_start", "slot_end", "enters"),
    "machine_position_configuration_configuration": ("change",),
    "resource_operation_operation": ("handed",),
}


def key_comments(model: OpenFormulation, scaled: ScaledShop, steps: Sequence[Step], mark: str) -> str:
    """Each line begins with `mark`. Names are quoted as in Python, so none can end its comment."""
    lines = (
        line[at : at + LONGEST_LINE] for line in _key(model, scaled, steps) for at in range(0, len(line), LONGEST_LINE)
    )
    return "".join(f"{mark} {line}\n" for line in lines)


def _key(model: OpenFormulation, scaled: ScaledShop, steps: Sequence[Step]) -> Iterator[str]:
    import pyomo.environ as pyo

    shop, problem = scaled.shop, scaled.problem
    dimensions = {each.name: each.dim() for each in model.native.component_objects(pyo.Var) if len(each)}
    yield "Key. The numbers in names count from 0." + f" Times are multiplied by {scaled.scale}." * (scaled.scale > 1)
    for indices, names in INDICES.items():
        for name in names:
            if dimensions.get(name) == indices.count("_") + 1:
                yield f"{name}({'job_job' if name == 'before' and problem.permutation else indices})"
    yield from (f"job {j} = {job.id!r}" for j, job in enumerate(shop.jobs))
    yield from (f"factory {f} = {name!r}" for f, name in enumerate(shop.factories) if name is not None)
    for k, machine in enumerate(shop.machines):
        yield f"machine {k} = {machine.id!r}"
        yield from (f"configuration {c} of machine {k} = {name!r}" for name, c in scaled.configurations[k].items())
    yield from (f"resource {r} = {resource.id!r}" for r, resource in enumerate(shop.resources))
    labels = (operation.id for job in shop.jobs for operation in job.operations)
    for o, ((job, number), label) in enumerate(zip(steps, labels, strict=True)):
        yield f"operation {o} = job {job!r}, operation {number}" + f", id {label!r}" * bool(label)
    for n, mode in enumerate(scaled.shop_modes):
        job, number = steps[problem.modes[n].operation]
        configuration = f" in {mode.configuration!r}" * (mode.configuration is not None)
        yield f"mode {n} = job {job!r}, operation {number}, on {mode.machine!r}{configuration} for {mode.duration}"
