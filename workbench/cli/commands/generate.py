from textwrap import fill
from typing import Annotated

from typer import Argument, Option

from exactshop.api.generate import generate
from exactshop.cli import options
from exactshop.cli.output import print_json, say, unless_printed
from exactshop.files.writing import write
from exactshop.instances.formats.instance_json import shop_to_json
from exactshop.instances.generators.families import FAMILIES


def command(
    family: Annotated[str | None, Argument(metavar="[FAMILY]", help="Leave it out to list the families.")] = None,
    size: Annotated[str | None, Option(help="A size that the family's paper names. Default: its first.")] = None,
    jobs: Annotated[int | None, Option(metavar="N", help="Jobs.")] = None,
    operations: Annotated[int | None, Option(metavar="N", help="Operations of all jobs together.")] = None,
    machines: Annotated[int | None, Option(metavar="N", help="Machines per factory.")] = None,
    configurations: Annotated[int | None, Option(metavar="N", help="Configurations per factory.")] = None,
    configurations_per_machine: Annotated[
        int | None, Option(metavar="N", help="The most configurations of one machine that can run an operation.")
    ] = None,
    new_jobs: Annotated[int | None, Option(metavar="N", help="Further jobs, which are released later.")] = None,
    new_operations: Annotated[int | None, Option(metavar="N", help="Operations of the new jobs together.")] = None,
    arrival: Annotated[int | None, Option(metavar="TIME", help="When the new jobs are released.")] = None,
    transport_per_job: Annotated[bool, Option("--transport-per-job", help="Draw each job's own transport.")] = False,
    factories: Annotated[int | None, Option(metavar="N", help="Factories.")] = None,
    flexibility: Annotated[int | None, Option(metavar="N", help="Machines that can run each operation.")] = None,
    shifts: Annotated[int | None, Option(metavar="N", help="Shifts in the calendar.")] = None,
    resources: Annotated[int | None, Option(metavar="N", help="Shared resources.")] = None,
    capacity: Annotated[int | None, Option(metavar="N", help="Units of each resource.")] = None,
    setup_factor: Annotated[float | None, Option(metavar="X", help="Multiplies the setup times.")] = None,
    tightness: Annotated[float | None, Option(metavar="X", help="Divides the time until each due date.")] = None,
    downtime: Annotated[float | None, Option(metavar="X", help="The mean unavailable share of a shift.")] = None,
    seed: options.Seed = 0,
    output: options.Output = None,
    as_json: options.AsJson = False,
) -> None:
    """Draw a random instance by a paper's recipe, and print it or write it to a file."""
    if family is None:
        _list_families(as_json)
        return
    sizes = {
        "jobs": jobs,
        "operations": operations,
        "machines": machines,
        "configurations": configurations,
        "configurations_per_machine": configurations_per_machine,
        "new_jobs": new_jobs,
        "new_operations": new_operations,
        "arrival": arrival,
        "transport_per_job": transport_per_job or None,
        "factories": factories,
        "flexibility": flexibility,
        "shifts": shifts,
        "resources": resources,
        "capacity": capacity,
        "setup_factor": setup_factor,
        "tightness": tightness,
        "downtime": downtime,
    }
    shop = generate(family, size, seed=seed, **{name: value for name, value in sizes.items() if value is not None})
    output = unless_printed(output, as_json)
    if output is not None:
        write(shop, output)
        say(f"wrote {output}: {len(shop.jobs)} jobs, {shop.operation_count} operations, {len(shop.machines)} machines")
    if output is None or as_json:
        print_json(shop_to_json(shop))


def _list_families(as_json: bool) -> None:
    if as_json:
        print_json(
            {
                name: {"summary": each.summary, "parameters": each.parameters, "sizes": each.sizes}
                for name, each in FAMILIES.items()
            }
        )
        return
    for name, family in FAMILIES.items():
        flags = " ".join(f"--{parameter.replace('_', '-')}" for parameter in family.parameters)
        sizes = fill(" ".join(family.sizes), 100, initial_indent="  sizes: ", subsequent_indent=" " * 9)
        flags = fill(flags, 100, initial_indent="  flags: ", subsequent_indent=" " * 9, break_on_hyphens=False)
        print(f"{name}: {family.summary}\n{flags}\n{sizes}")
