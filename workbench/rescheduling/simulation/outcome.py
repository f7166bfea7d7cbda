"""What a simulation returns, and its JSON form."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from exactshop.instances.shop.schedule import Schedule
from exactshop.rescheduling.simulation.measures import MEASURES, Estimate, Measured, Points, estimate


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The estimate of each measure, and its value in each replication.

    A what-if shop also has `differences`: its measures less the base shop's, paired by replication. `schedule`,
    `work_in_progress` and `tardiness` show the first replication, the last two as (time, value). If it was
    `interrupted`, it holds the replications that had ended.
    """

    name: str
    measures: Mapping[str, Estimate]
    replications: tuple[Mapping[str, float | None], ...] = field(repr=False)
    schedule: Schedule = field(repr=False)
    work_in_progress: Points = field(repr=False)
    tardiness: Points = field(repr=False)
    settings: Mapping[str, Any] = field(repr=False)
    what_if: tuple["Simulation", ...] = ()
    differences: Mapping[str, Estimate] = field(default_factory=dict)
    interrupted: bool = field(default=False, repr=False)


def summed_up(name: str, runs: Sequence[Measured], schedule: Schedule, settings: Mapping[str, Any]) -> Simulation:
    values, work_in_progress, tardiness = tuple(each.values for each in runs), *runs[0][1:]
    return Simulation(
        name=name,
        measures={key: estimate([each[key] for each in values]) for key in MEASURES},
        replications=values,
        schedule=schedule,
        work_in_progress=work_in_progress,
        tardiness=tardiness,
        settings=settings,
    )


def paired_differences(variant: Simulation, base: Simulation) -> dict[str, Estimate]:
    pairs = list(zip(variant.replications, base.replications, strict=False))
    return {
        key: estimate([a - b for one, other in pairs if (a := one[key]) is not None and (b := other[key]) is not None])
        for key in MEASURES
    }


def simulation_to_json(simulation: Simulation) -> dict[str, Any]:
    document = {"format": "exactshop-simulation/1", **simulation.settings, **_figures(simulation)}
    if simulation.what_if:
        document["what_if"] = [_figures(each) for each in simulation.what_if]
    if simulation.interrupted:
        document["interrupted"] = True
    return document


def _figures(simulation: Simulation) -> dict[str, Any]:
    estimates = {"measures": simulation.measures, "differences": simulation.differences}
    tables = {key: {name: asdict(each) for name, each in table.items()} for key, table in estimates.items() if table}
    return {"instance": simulation.name, **tables, "replications": simulation.replications}
