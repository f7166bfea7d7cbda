"""Prints how long `grasp` takes to reach the Brandimarte values of Baykasoğlu et al. (2020), for up to 100 s each.

The argument is the folder that holds mk01.txt to mk10.txt. The published value only stops the run.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import exactshop

PUBLISHED = (40, 26, 204, 60, 172, 64, 139, 523, 307, 205)


def row(file: Path, published: int) -> str:
    shop = exactshop.read(file)
    exactshop.solve(shop, "grasp", evaluations=10)  # compiles the kernels
    result = exactshop.solve(shop, "grasp", time_limit=100, workers=1, target=published)
    return f"| {shop.name} | {published} | {result.objective} | {result.seconds:.1f} |"


if __name__ == "__main__":
    print("| Shop | Paper | `grasp` | Seconds |\n|---|---:|---:|---:|")
    with ProcessPoolExecutor(2) as pool:
        print(*pool.map(row, sorted(Path(sys.argv[1]).glob("mk*.txt")), PUBLISHED), sep="\n")
