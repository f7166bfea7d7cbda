"""What times cost."""

from exactshop.core.compiling import inlined_kernel, inner_kernel
from exactshop.heuristics.local_search.annealing.graph import Records

NEARLY_ON_TIME = 0.5  # the share of a late job's price that the walk is let off as its lateness goes to 0


@inlined_kernel
def lateness_of(states: Records, times: Records, term: Records) -> int:
    time = times[term.operation].end if term.at_end else times[term.operation].start
    return int(time + states[term.operation].transport * term.at_delivery - term.target)


@inner_kernel
def price(
    run: Records, costs: Records, terms: Records, peaks: Records, states: Records, times: Records, with_early: bool
) -> float:
    """Fill in each cost's value and `run.excess` over their limits. Returns the fitness, which the walk minimises."""
    for index in range(len(costs)):
        cost = costs[index]
        cost.value = cost.constant + cost.per_setup * run.setup_time + cost.per_mode_cost * run.mode_cost
    let_off = 0.0
    for index in range(run.first_peak_term):
        term = terms[index]
        lateness = lateness_of(states, times, term)
        costs[term.cost].value += max(term.late * lateness, -term.early * lateness if with_early else 0)
        if term.once and lateness > 0:
            costs[term.cost].value += term.once
            let_off += (term.cost == 0) * term.once * NEARLY_ON_TIME * run.late_scale / (run.late_scale + lateness)
    for index in range(len(peaks)):
        peak = peaks[index]
        peak.value, peak.ties = peak.floor, 0
        for each in range(peak.first, peak.end):
            lateness = lateness_of(states, times, terms[each])
            peak.ties = 1 if lateness > peak.value else peak.ties + (lateness == peak.value)
            peak.value = max(peak.value, lateness)
        costs[peak.cost].value += peak.weight * peak.value
    run.excess = 0
    for index in range(1, len(costs)):
        run.excess += max(costs[index].value - costs[index].limit, 0)
    return float(run.excess if run.is_seeking else costs[0].value - let_off + run.excess_weight * run.excess)
