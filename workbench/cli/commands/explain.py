from dataclasses import asdict
from typing import Annotated

from typer import Option

from exactshop.api.explain import explain
from exactshop.cli import options
from exactshop.cli.output import print_json

Job = Annotated[str | None, Option("--job", metavar="JOB", help="Whose chain to show. Default: the last to end.")]


def command(
    reading: options.Reading,
    file: options.InstanceFile,
    schedule: options.ScheduleFile,
    job: Job = None,
    pin: options.Pins = None,
    as_json: options.AsJson = False,
) -> None:
    """Show what holds up a job, where its time goes, and how full the machines are."""
    found = explain(reading.read(file), schedule, job, pin=pin)
    if not as_json:
        print(found)
        return
    chain = [asdict(link) for link in found.chain]
    for link in chain if found.clock.origin else ():
        link |= {f"{moment}_at": found.clock.stamp(link[moment]) for moment in ("start", "end")}
    jobs, machines = ({name: asdict(each) for name, each in part.items()} for part in (found.jobs, found.machines))
    print_json({"job": found.job, "chain": chain, "jobs": jobs, "machines": machines})
