"""A script that runs CP-SAT once, so that a crash ends only its own process. It answers early on SIGINT."""

import pickle
import sys

from ortools.sat.python import cp_model

if __name__ == "__main__":
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    model_text, parameters_text = pickle.load(sys.stdin.buffer)
    model.proto.parse_text_format(model_text)
    solver.parameters.parse_text_format(parameters_text)
    solver.parameters.catch_sigint_signal, solver.parameters.log_to_stdout = True, False
    solver.parameters.log_to_response = solver.parameters.log_search_progress
    solver.solve(model)
    pickle.dump(str(solver.response_proto), sys.stdout.buffer)
