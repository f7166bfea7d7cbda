"""Prints the table of repair strategies after a breakdown in distributed blocking flow shops."""

from functools import cache
from itertools import product
from random import Random
from statistics import fmean
from typing import Any

from exactshop import Result, Shop, solve
from exactshop.generating import generate
from exactshop.instances.events import Breakdown
from exactshop.repair.rescheduling import reschedule

SIZES = ((12, 5, 2), (20, 5, 2), (50, 5, 2), (100, 10, 3))  # jobs, machines, factories
SEEDS = range(3)
EXACT_UP_TO = 20  # jobs
GOALS = ("makespan", "dma")
STRATEGIES: dict[str, dict[str, Any]] = {
    "right shift": {"strategy": "right-shift"},
    "iterated greedy": {"method": "iterated-greedy", "time_limit": 0.7},
    "dma": {"strategy": "reorder", "time_limit": 0.7},
    "exact": {"method": "cp", "time_limit": 3},
}


def breakdown(plan: Result, random: Random) -> Breakdown:
    """A machine breaks under an operation in the first third of the plan, for up to a quarter of its length."""
    length = int(plan.objective or 0)
    row = random.choice([row for row in plan.schedule or () if row.start + 1 < min(row.end, length // 3)])
    return Breakdown(row.start + 1, row.machine, random.randint(length // 10, length // 4))


@cache
def cases(jobs: int, machines: int, factories: int) -> list[tuple[Shop, Result, Breakdown]]:
    shops = [generate("distributed-blocking", jobs=jobs, machines=machines, factories=factories, seed=n) for n in SEEDS]
    plans = [solve(shop, "iterated-greedy", evaluations=50_000, workers=1) for shop in shops]
    return [(shop, plan, breakdown(plan, Random(n))) for n, shop, plan in zip(SEEDS, shops, plans, strict=True)]


def main() -> None:
    shop, plan, event = cases(*SIZES[0])[0]
    reschedule(shop, plan, [event], strategy="reorder", evaluations=1000, workers=1)  # compiles the kernels
    print("| Size | Goal | Strategy | Makespan | Position changes | Goal, % of right shift | Proved |")
    print("|---|---|---|---|---|---|---|")
    for size, goal in product(SIZES, GOALS):
        drawn, shifted = cases(*size), []
        for name, options in STRATEGIES.items():
            if name == "exact" and size[0] > EXACT_UP_TO:
                continue
            options = {**options, "goal": goal, "stability": "position-changes", "workers": 1}
            repairs = [reschedule(shop, plan, [event], **options) for shop, plan, event in drawn]
            sums = [float(repair.levels[0].value) for repair in repairs]
            shifted = shifted or sums
            cells = (
                "x".join(map(str, size)),
                goal,
                name,
                f"{fmean(repair.objective or 0 for repair in repairs):.1f}",
                f"{fmean(repair.stability or 0 for repair in repairs):.1f}",
                f"{fmean(100 * own / base for own, base in zip(sums, shifted, strict=True)):.2f}",
                f"{sum(repair.status == 'optimal' for repair in repairs)} of {len(repairs)}",
            )
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
