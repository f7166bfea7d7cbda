"""The shops that the release cbf2b42 wrote to `tests/release/files/wider`."""

from exactshop import Job, Machine, Mode, Operation, Pin, Precedence, Shift, Shop

OWN = {"colour": "red", "tools": 2}
SAWING = [Mode("Saw", 3, "b", cost=1.5, uses={"crew": 2}), Mode("Saw", 4, "a", cost=1, uses={"crew": 0.5})]
ROUTE = [
    Operation(SAWING, id="10", earliest_start=2.5, latest_start=90, data=OWN),
    Operation({"Drill": 2}, id="20", min_wait=0.5, max_wait=9),
]
LINKED = Shop(
    [Job(name, ROUTE, release=1.5, due=9, deadline=400, weight=2.5, data=OWN) for name in "AB"],
    [Machine("Saw", initial_configuration="a", setups={"a": {"b": 2}}), Machine("Drill", data=OWN)],
    name="linked",
    objective="tardy-jobs, makespan + 0.5*mode-cost",
    resources={"crew": 2},
    precedences=[Precedence("A", ("B", "20"), type="start-end", min_wait=0.5, max_wait=70)],
    travel={"Saw": {"Drill": 1.5}},
    pins=[Pin(("B", 2), start=20.5)],
    data=OWN,
)
OPEN = Shop(
    [Job(name, [{"Saw": 3}, {"Drill": 2}], due=4, any_order=True) for name in "AB"],
    name="open",
    objective="max-lateness",
)
BLOCKING = Shop(
    [Job(name, [{"Saw": saw}, {"Drill": 4}]) for name, saw in zip("ABCD", (1, 2, 3, 5), strict=True)],
    name="blocking",
    blocking=True,
    permutation=True,
)
DATED = Shop(
    [
        Job("Axle", [{"Saw": 60}, {"Lathe": 300}], due="2027-01-04 15:00"),
        Job("Flange", [{"Saw": 120}, {"Lathe": 360}], release="2027-01-04 09:00", due="2027-01-06"),
    ],
    ["Saw", Machine("Lathe", shifts=[Shift("mon-fri", "06:00", "14:00")])],
    name="dated",
    objective="tardiness, flow-time",
    origin="2027-01-04 08:00",
    shifts=[Shift("mon-fri", "08:00", "16:00")],
    holidays=["2027-01-05"],
    resumable=True,
)
SHOPS = {shop.name: shop for shop in (LINKED, OPEN, BLOCKING, DATED)}
