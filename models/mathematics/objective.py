"""A cost as a formula, in the shared notation."""

from exactshop.instances.problem.cost import Cost, LateJob, Lateness, Makespan, ModeCost, Penalty, SetupTime
from exactshop.models.mathematics.statement import Statement

MEASURES = {
    Makespan: (r"C_{\max}", "the makespan"),
    Lateness: (r"L_{\max}", "the largest lateness"),
    SetupTime: (r"\text{setup time}", "the time of the setups"),
    ModeCost: (r"\text{mode cost}", "the cost of the chosen modes"),
}


def weighted(weight: int, symbol: str) -> str:
    return symbol if weight == 1 else rf"{weight} \, {symbol}"


def objective_statement(cost: Cost) -> Statement:
    parts = {}  # formulas, with their meanings
    for term in cost.terms:
        if isinstance(term, Penalty):
            formula = r"\sum_g w_g T_g" if cost.is_regular else r"\sum_g (v_g E_g + w_g T_g)"
            parts[formula] = "the weighted time " + ("after the dates" if cost.is_regular else "off the dates")
        elif isinstance(term, LateJob):
            parts[r"\sum_j w_j U_j"] = "the weights $w_j$ of the late jobs"
        else:
            symbol, meaning = MEASURES[type(term)]
            if isinstance(term, Lateness) and term is not cost.of_type(Lateness)[0]:
                symbol, meaning = r"\max(0, L_{\max})", "the largest tardiness"
            parts[weighted(term.weight, symbol)] = meaning
    constant = f" {cost.constant:+}" * bool(cost.constant) if parts else str(cost.constant)
    meaning = " plus ".join(parts.values()) or "a constant, so that any schedule will do"
    return Statement(f"Minimise {meaning}.", (rf"\min\ {' + '.join(parts)}{constant}",))
