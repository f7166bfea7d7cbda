"""Resources, open shops and levels in charts, reports and summaries."""

from dataclasses import replace

from exactshop import Job, Mode, Schedule, ScheduledOperation, Shop, check, generate, plot, solve
from exactshop.cli.results import summary
from exactshop.instances.timeline import Timeline
from exactshop.reports.chart import use_profiles


def test_a_profile_is_the_use_at_every_moment():
    shop = generate("resources", jobs=4, machines=4, capacity=3)
    result = solve(shop, "greedy")
    uses = {row: shop.job_by_id[row.job].operations[row.operation - 1].modes[0].uses for row in result.schedule}
    for resource, profile in use_profiles(Timeline.of(result)).items():
        for time in range(result.objective + 1):
            held = sum(own.get(resource.id, 0) for row, own in uses.items() if row.start <= time < row.end)
            assert [amount for since, amount in profile if since <= time][-1] == held <= 3
    machines, *panels = plot(result).axes
    assert [(each.get_ylabel(), each.get_xlim()) for each in panels] == [
        (name, machines.get_xlim()) for name in ("R1", "R2")
    ]


def test_a_job_in_any_order_is_late_by_its_last_end():
    shop = Shop([Job("J", [{"M": 2}, {"N": 3}], due=4, any_order=True)])
    schedule = Schedule([ScheduledOperation("J", 2, "N", 0, 3), ScheduledOperation("J", 1, "M", 3, 5)])
    assert Timeline(shop, schedule).late == {"J": 1}


def test_levels_are_shown_by_name():
    shop = Shop([Job("J", [Mode("M", 2, cost=3)], due=9)], objective="max-lateness, makespan + 0.5*mode-cost")
    result = solve(shop, "cp", workers=1)
    lines = dict(summary(result))
    assert (lines["max-lateness"], lines["level 2"]) == (-7, "makespan + 0.5*mode-cost = 3.5 (proved)")
    assert dict(summary(replace(result, bound=-10)))["bound"] == "-10 (gap 30.00%)"
    assert plot(result).axes[0].get_title("left") == "max-lateness -7; makespan + 0.5*mode-cost 3.5, optimal"
    assert "level 2: makespan + 0.5*mode-cost = 3.5" in str(check(shop, result))
