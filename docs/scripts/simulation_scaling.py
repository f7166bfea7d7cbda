"""Prints the time and the memory that 500 and 5,000 arrivals take under a dispatching rule."""

import time
import tracemalloc

from exactshop import Job, Shop
from exactshop.simulation.random_events import RandomEvents
from exactshop.simulation.shifts import Shifts
from exactshop.simulation.simulating import simulate

SHOP = Shop([Job("A", [{"M": 10, "N": 14}, {"N": 6}]), Job("B", [{"N": 4}, {"M": 12}])], objective="tardiness")


def seconds(arrivals: int) -> float:
    started = time.process_time()
    simulate(SHOP, RandomEvents(20, arrivals, uptime=400, repair=5), "edd", shifts=Shifts(480, [(450, 480)]))
    return time.process_time() - started


def megabytes(arrivals: int) -> float:
    """The peak of what the run allocates. Tracing slows it down, so it is a run of its own."""
    tracemalloc.start()
    seconds(arrivals)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def main() -> None:
    seconds(10)  # imports
    print("| | 500 arrivals | 5,000 arrivals | Ratio |\n|---|---|---|---|")
    for name, cost in (("Seconds", seconds), ("Megabytes", megabytes)):
        small, large = cost(500), cost(5000)
        print(f"| {name} | {small:.2f} | {large:.2f} | {large / small:.1f} |", flush=True)


if __name__ == "__main__":
    main()
