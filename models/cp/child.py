"""One run of CP-SAT in a child process, so that a crash ends only that. This file needs nothing of ours."""

from collections.abc import Callable

from ortools.sat.python import cp_model


def serve(receive: Callable[[], tuple[str, str]], send: Callable[[str], object]) -> None:
    """The model, the parameters and the response travel as text. It answers early on SIGINT."""
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    model_text, parameters_text = receive()
    model.proto.parse_text_format(model_text)
    solver.parameters.parse_text_format(parameters_text)
    solver.parameters.catch_sigint_signal, solver.parameters.log_to_stdout = True, False
    solver.parameters.log_to_response = solver.parameters.log_search_progress
    solver.solve(model)
    send(str(solver.response_proto))
