from exactshop.cli import options
from exactshop.cli.reporting import Pictures, finish, live_progress, protect_inputs
from exactshop.files import read
from exactshop.public.best_values import best_known
from exactshop.solving import solve


def command(
    file: options.InstanceFile,
    method: options.Method = "auto",
    start: options.Start = None,
    time_limit: options.TimeLimit = None,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    output: options.Output = None,
    gantt: options.Gantt = None,
    convergence: options.Convergence = None,
    report: options.Report = None,
    as_json: options.AsJson = False,
    objective: options.Objective = None,
    factories: options.Factories = None,
    blocking: options.Blocking = False,
    index: options.Index = 1,
    format: options.Format = None,
    evaluations: options.Evaluations = None,
    target: options.Target = None,
    parameter: options.Parameters = None,
    plain: options.Plain = False,
    solver: options.Solver = None,
    solver_option: options.SolverOptions = None,
) -> None:
    """Find a checked schedule and a lower bound."""
    protect_inputs([file], [output, gantt, convergence, report])
    pictures = Pictures(gantt, convergence, report)
    shop = read(file, objective=objective, factories=factories, blocking=blocking, index=index, format=format)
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
            output=output,
        )
    known = None if as_json else best_known(shop)
    finish(result, as_json=as_json, pictures=pictures, extra=[("best known", known)] if known else [])
