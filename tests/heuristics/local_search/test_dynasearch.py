from itertools import accumulate, permutations
from random import Random

import pytest

from exactshop import Job, Machine, Mode, Shop, solve
from exactshop.heuristics.local_search.choice import suits_dynasearch
from exactshop.instances.problem.lowering import ScaledShop


@pytest.mark.parametrize("seed", range(8))
def test_dynasearch_finds_the_best_of_all_sequences(seed):
    random = Random(seed)
    data = [(random.randint(1, 20), random.randint(5, 50), random.randint(1, 9)) for _ in range(7)]
    jobs = [Job(f"J{k}", [[Mode("A", p)]], due=due, tardiness_weight=w) for k, (p, due, w) in enumerate(data)]
    shop = Shop(jobs, [Machine("A")], objective="tardiness")
    least = min(
        sum(w * max(end - due, 0) for (_, due, w), end in zip(order, accumulate(p for p, *_ in order), strict=True))
        for order in permutations(data)
    )
    assert suits_dynasearch(ScaledShop(shop).problem)
    assert solve(shop, "tabu", evaluations=500).objective == least
