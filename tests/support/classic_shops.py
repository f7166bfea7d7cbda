"""Seeded shops of the classes that textbooks treat."""

from random import Random

from exactshop import Job, Shop


def one_machine(seed, objective, jobs=6, *, releases=False, weights=True):
    random = Random(seed)

    def job(number):
        weight = random.randint(0, 5) if weights else 1
        dates = {"release": random.randint(0, 12) * releases, "due": random.randint(0, 4 * jobs)}
        return Job(f"J{number}", [{"M": random.randint(0, 9)}], weight=weight, tardiness_weight=weight, **dates)

    return Shop(map(job, range(jobs)), objective=objective)


def job_shop(seed, jobs=3, machines=3, objective="makespan", *, awkward=False):
    """An `awkward` one has releases, operations of no length, and jobs that come back to a machine."""
    random = Random(seed)

    def job(number):
        stops = (random.choices if awkward else random.sample)(range(1, machines + 1), k=machines)
        route = [{f"M{stop}": random.randint(0 if awkward else 1, 9)} for stop in stops]
        dates = {"release": random.randint(0, 6) * awkward, "due": random.randint(5, 25)}
        return Job(f"J{number}", route, weight=random.randint(1, 3), **dates)

    return Shop(map(job, range(1, jobs + 1)), objective=objective)
