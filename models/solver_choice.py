"""Which solver runs a model, with which options, and whether its proofs count under them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from exactshop.instances.errors import ExactshopWarning, UnsupportedError, quoted

CP_SAT = "CP-SAT"
RESTRICTING_OPTIONS = ("fix_variables_to_their_hinted_value", "objective_bound", "cutoff")

# Options that, whatever their value, only steer, limit or log the search. Any other may cut off schedules, loosen a
# tolerance or rescale the bound. CBC has no limits here: stopped early, it can call a model infeasible.
SAFE_OPTIONS = {
    CP_SAT: """
        max_time_in_seconds max_deterministic_time max_number_of_conflicts max_memory_in_mb stop_after_first_solution
        absolute_gap_limit relative_gap_limit num_workers num_search_workers random_seed randomize_search
        log_search_progress log_subsolver_statistics log_to_stdout log_to_response log_prefix
        subsolvers extra_subsolvers ignore_subsolvers num_full_subsolvers interleave_search interleave_batch_size
        search_branching optimize_with_core linearization_level cut_level symmetry_level cp_model_presolve
        cp_model_probing_level use_lns use_lns_only use_feasibility_jump use_feasibility_pump use_rins_lns
        use_precedences_in_disjunctive_constraint use_strong_propagation_in_disjunctive
        use_dynamic_precedence_in_disjunctive max_size_to_create_precedence_literals_in_disjunctive
    """,
    "highs": """
        time_limit mip_max_nodes mip_max_leaves mip_max_stall_nodes mip_max_improving_sols mip_rel_gap mip_abs_gap
        threads parallel random_seed output_flag log_to_console log_file mip_report_level mip_min_logging_interval
        presolve mip_detect_symmetry mip_allow_restart mip_heuristic_effort mip_pscost_minreliable
    """,
    "scip": """
        limits/time limits/nodes limits/totalnodes limits/stallnodes limits/solutions limits/bestsol limits/memory
        limits/gap limits/absgap lp/threads parallel/maxnthreads randomization/randomseedshift
        randomization/permutationseed randomization/lpseed display/verblevel display/freq
        presolving/maxrounds presolving/maxrestarts separating/maxrounds separating/maxroundsroot
    """,
    "cbc": """
        threads randomseed randomcbcseed log loglevel presolve cuts cutsonoff heuristics heuristicsonoff
        strongbranching nodestrategy
    """,
    "glpk": """
        mipgap seed cuts gomory mir cover clique fpump first last mostf drtom pcost dfs bfs bestb bestp
    """,
    "gurobi": """
        timelimit worklimit nodelimit solutionlimit mipgap mipgapabs threads seed outputflag logtoconsole logfile
        displayinterval mipfocus heuristics cuts presolve symmetry method numericfocus integralityfocus
    """,
    "cplex": """
        timelimit dettimelimit mip_limits_nodes mip_limits_solutions mipgap mip_tolerances_mipgap
        mip_tolerances_absmipgap threads parallel randomseed mip_display emphasis_mip emphasis_numerical
    """,
}
# Under any other option of a user's, CP-SAT runs in a process of its own: several crash it (google/or-tools#5135).
HARMLESS_TO_CP_SAT = """
    max_time_in_seconds max_deterministic_time max_number_of_conflicts stop_after_first_solution absolute_gap_limit
    relative_gap_limit random_seed log_search_progress log_subsolver_statistics log_to_stdout log_to_response
    log_prefix linearization_level symmetry_level cp_model_presolve cp_model_probing_level
"""


@dataclass(frozen=True)
class SolverChoice:
    name: str | None = None  # a MILP solver that Pyomo knows; HiGHS by default
    options: Mapping[str, Any] = field(default_factory=dict)  # passed through
    may_crash: tuple[str, ...] = ()  # those of the user's options that may crash CP-SAT
    _warned_of: set[str] = field(default_factory=set, compare=False, repr=False)  # a method may solve many times

    @classmethod
    def of_user(cls, name: str | None, options: Mapping[str, Any] | None) -> SolverChoice:
        """Refuses the options whose very purpose is to cut off schedules."""
        for option in options or ():
            if str(option).lower().endswith(RESTRICTING_OPTIONS):
                raise UnsupportedError(f"the solver option {quoted(option)} cuts off schedules, so no bound would hold")
        return cls(name, options or {}, tuple(each for each in options or () if each not in HARMLESS_TO_CP_SAT.split()))

    def with_defaults(self, options: Mapping[str, Any]) -> SolverChoice:
        return replace(self, options={**options, **self.options})

    def after_crash(self) -> SolverChoice:
        """The choice without the options that may have crashed CP-SAT. Warns of them."""
        if not self.has_crashed:
            self._warned_of.add(CP_SAT)
            message = f"CP-SAT crashed under {', '.join(map(quoted, self.may_crash))}, and goes on without"
            warnings.warn(message, ExactshopWarning, stacklevel=1)
        options = {name: value for name, value in self.options.items() if name not in self.may_crash}
        return replace(self, options=options, may_crash=())

    @property
    def has_crashed(self) -> bool:
        return CP_SAT in self._warned_of

    @property
    def milp_solver(self) -> str:
        """The solver behind Pyomo's name for an interface: `gurobi` for `gurobi_persistent` or `appsi_gurobi`."""
        return (self.name or "highs").removeprefix("appsi_").split("_")[0]

    def vouch_for(self, solver: str) -> bool:
        """Whether the bounds of `solver`, and its `infeasible`, count under these options. Warns if they do not."""
        safe = SAFE_OPTIONS.get(solver, "").split()
        doubtful = {quoted(option) for option in self.options if str(option).lower() not in safe}
        for option in sorted(doubtful - self._warned_of):
            self._warned_of.add(option)
            message = f"the option {option} is not known to be safe for a proof, so the solver's bound is ignored"
            warnings.warn(message, ExactshopWarning, stacklevel=1)
        return not doubtful
