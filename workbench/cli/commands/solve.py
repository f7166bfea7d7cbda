from pathlib import Path

from exactshop.cli import options
from exactshop.cli.output import unless_printed
from exactshop.cli.overwriting import protect_inputs
from exactshop.cli.pictures import Pictures
from exactshop.cli.reporting import finish, live_progress
from exactshop.verbs.solve import solve


def command(
    pictures: Pictures,
    reading: options.Reading,
    file: options.InstanceFile,
    method: options.Method = "auto",
    start: options.Start = None,
    time_limit: options.TimeLimit = None,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    output: options.Output = None,
    as_json: options.AsJson = False,
    evaluations: options.Evaluations = None,
    target: options.Target = None,
    parameter: options.Parameters = None,
    plain: options.Plain = False,
    solver: options.Solver = None,
    solver_option: options.SolverOptions = None,
) -> None:
    """Find a checked schedule and a lower bound."""
    protect_inputs([file], [output, *pictures.files])
    protect_inputs([Path(start) if start else None], pictures.files)
    shop = reading.read(file)
    with live_progress() as progress:
        result = solve(
            shop,
            method,
            start=start,
            time_limit=time_limit,
            workers=workers,
            seed=seed,
            evaluations=evaluations,
            target=target,
            parameters=options.named_values(parameter),
            plain=plain,
            solver=solver,
            solver_options=options.named_values(solver_option),
            progress=progress,
            output=unless_printed(output, as_json),
        )
    finish(result, as_json=as_json, pictures=pictures)
