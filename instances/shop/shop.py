"""A whole shop: its jobs, machines and rules."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from immutabledict import immutabledict

from exactshop.instances.errors import InputError
from exactshop.instances.shop.fields import freeze
from exactshop.instances.shop.jobs import Job
from exactshop.instances.shop.machines import ANY, Machine
from exactshop.instances.shop.validation import validate_shop


@dataclass(frozen=True, init=False, repr=False)
class Shop:
    """A scheduling instance. Without `machines`, the machines are those that the jobs name."""

    jobs: tuple[Job, ...]
    machines: tuple[Machine, ...]
    name: str
    objective: str
    blocking: bool
    permutation: bool
    resumable: bool
    setups_need_job: bool

    def __init__(
        self,
        jobs: Iterable[Job],
        machines: Iterable[Machine | str] | None = None,
        *,
        name: str = "",
        objective: str = "makespan",
        blocking: bool = False,
        permutation: bool = False,
        resumable: bool = False,
        setups_need_job: bool = False,
    ) -> None:
        freeze(self, jobs=tuple(jobs), name=name, objective=objective, blocking=blocking)
        freeze(self, permutation=permutation, resumable=resumable, setups_need_job=setups_need_job)
        if not all(isinstance(job, Job) for job in self.jobs):
            raise InputError("jobs must be a list of Job objects")
        if machines is None:
            machines = dict.fromkeys(mode.machine for job in self.jobs for op in job.operations for mode in op.modes)
        freeze(self, machines=tuple(each if isinstance(each, Machine) else Machine(each) for each in machines))
        if any(each.has_wildcard for each in self.machines) and any(
            mode.configuration == ANY for job in self.jobs for op in job.operations for mode in op.modes
        ):
            freeze(self, machines=tuple(replace(each, literal_star=True) for each in self.machines))
        validate_shop(self)

    @cached_property
    def machine_by_id(self) -> Mapping[str, Machine]:
        return immutabledict({machine.id: machine for machine in self.machines})

    @cached_property
    def job_by_id(self) -> Mapping[str, Job]:
        return immutabledict({job.id: job for job in self.jobs})

    @cached_property
    def factories(self) -> tuple[str | None, ...]:
        """The factories in order of appearance; `(None,)` if the machines name none."""
        return tuple(dict.fromkeys(machine.factory for machine in self.machines))

    @cached_property
    def operation_count(self) -> int:
        return sum(len(job.operations) for job in self.jobs)

    def factories_of(self, job: Job) -> tuple[str | None, ...]:
        """The factories that can run every operation of `job`."""
        machines = self.machine_by_id
        common = set.intersection(*({machines[mode.machine].factory for mode in op.modes} for op in job.operations))
        return tuple(factory for factory in self.factories if factory in common)

    def __repr__(self) -> str:
        sizes = f"{len(self.jobs)} jobs, {self.operation_count} operations, {len(self.machines)} machines"
        return f"<Shop {self.name!r}: {sizes}, {self.objective}>"
