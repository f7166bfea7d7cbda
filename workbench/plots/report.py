"""The report: one HTML page that needs no network and no other file."""

from html import escape
from importlib.resources import files
from itertools import pairwise
from string import Template

from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

from exactshop.instances.checker.replay import Replay
from exactshop.instances.features import features_of
from exactshop.instances.formats.disk import PathLike, write_text
from exactshop.instances.formats.features import sizes_of
from exactshop.instances.formats.json_values import json_text
from exactshop.instances.numbered.scaling import ScaledShop
from exactshop.instances.result import Repair, Result
from exactshop.instances.search import Search
from exactshop.instances.shop import Resource, Shop
from exactshop.instances.shop.schedule import Schedule
from exactshop.instances.shop.times import Time, tidy
from exactshop.plots.display import result_facts
from exactshop.plots.html_tables import html_table, html_text
from exactshop.plots.report_charts import add_resources, convergence_chart, gantt_chart
from exactshop.plots.report_facts import Stretch, horizon, late_jobs, machine_use, stretches
from exactshop.plots.resources import Profile, use_profiles
from exactshop.public.best_values import best_known
from exactshop.runtime.bound_survey import Survey

BOUND_SECONDS = 5
MEANINGS = {
    "optimal": "The bound equals the objective: no better schedule exists.",
    "feasible": "The schedule has passed the checker. A better one may exist, but none below the bound.",
    "infeasible": "It is proved that no schedule exists.",
    "unknown": "No schedule was found in the time given. One may exist.",
}


def write_report(result: Result, path: PathLike) -> None:
    """Write the Gantt chart, the convergence, the bounds, the use of machines and the late jobs as one page."""
    shop, schedule = result.shop, result.schedule
    if schedule and isinstance(result, Repair):  # with its arrivals, breakdowns and new due dates
        shop = Replay(shop, result.events, schedule).shop
    found = stretches(shop, schedule) if schedule else []
    uses = use_profiles(shop, schedule) if schedule else {}
    bound = None if "objective_name" in result.settings else result.bound
    hint = "<p>Drag to zoom, double-click to see all again, and point at a bar for its details.</p>"
    sections = {
        "Schedule": schedule and hint + _chart(add_resources(gantt_chart(shop, found, bound), uses), "gantt"),
        "Convergence": result.history and _chart(convergence_chart(result), "convergence"),
        "Lower bounds": _bounds(result),
        "Machine use": schedule and _machine_use(shop, found, horizon(schedule)),
        "Resource use": uses and _resource_use(uses, horizon(schedule or Schedule())),
        "Late jobs": schedule and _late_jobs(shop, schedule),
        "This run": _run(result),
    }
    body = _summary(result) + "".join(
        f"<h2>{title}</h2>\n{content}\n" for title, content in sections.items() if content
    )
    page = Template(files("exactshop.plots").joinpath("report.html").read_text(encoding="utf-8"))
    write_text(path, page.substitute(title=escape(shop.name or "Schedule"), plotly=get_plotlyjs(), body=body))


def _chart(figure: Figure, name: str) -> str:
    # Plotly's own choice of buttons has one that uploads the chart.
    buttons = ["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]
    config = {"displaylogo": False, "modeBarButtons": [buttons]}
    return str(figure.to_html(full_html=False, include_plotlyjs=False, div_id=name, config=config))


def _summary(result: Result) -> str:
    facts = "".join(
        f"<div><dt>{html_text(label)}</dt><dd>{html_text(value)}</dd></div>"
        for label, value in result_facts(result).items()
    )
    known = best_known(result.shop) if result.is_of_shop else None
    levels = " The bound and the gap are those of the first level." * (len(result.levels) > 1)
    published = f" The best known makespan is {html_text(known)}." if known else ""
    return f"<dl>{facts}</dl><p>{MEANINGS[result.status]}{levels}{published}</p>\n"


def _bounds(result: Result) -> str:
    rows: list[tuple[object, ...]] = []
    if result.bound is not None:
        source = next((point.source for point in result.history if point.bound == result.bound), result.method)
        rows.append(("this run", result.bound, f"the best bound of the run, from {source}"))
    # A repair's bound is given its past, and an interrupted run is not kept waiting.
    if not result.interrupted and not isinstance(result, Repair) and "objective_name" not in result.settings:
        scaled = ScaledShop(result.shop)
        survey = Survey(scaled, Search(scaled.problem, seconds=BOUND_SECONDS))
        survey.run([])
        rows += [(each.name, "infeasible" if each.value is None else each.value, each.reason) for each in survey.lines]
    return html_table(("name", "bound", "why"), rows) if rows else ""


def _machine_use(shop: Shop, found: list[Stretch], end: Time) -> str:
    use = machine_use(shop, found, end)
    shown = [name for name in use[shop.machines[0].id] if name == "idle" or any(each[name] for each in use.values())]
    rows = [
        (machine, f"{times['processing'] / (end or 1):.1%}", *(times[name] for name in shown))
        for machine, times in use.items()
    ]
    return f"<p>Time from 0 to {end}.</p>" + html_table(("machine", "share processing", *shown), rows)


def _resource_use(uses: dict[Resource, Profile], end: Time) -> str:
    rows = []
    for resource, profile in uses.items():
        held = sum(amount * (until - time) for (time, amount), (until, _) in pairwise(profile))
        share = f"{held / (resource.capacity * end or 1):.1%}"
        rows.append((resource.id, resource.capacity, max(amount for _, amount in profile), share))
    return html_table(("resource", "capacity", "most in use", "share used"), rows)


def _late_jobs(shop: Shop, schedule: Schedule) -> str:
    dated = sum(job.due is not None for job in shop.jobs)
    rows = [
        (job.id, job.due, delivery, tardiness, tidy(tardiness * job.tardiness_weight))
        for job, delivery, tardiness in late_jobs(shop, schedule)
    ]
    if not rows:
        return "<p>No job is late.</p>" if dated else "<p>No job has a due date.</p>"
    table = html_table(("job", "due", "delivered", "tardiness", "weighted"), rows)
    return f"<p>{len(rows)} of the {dated} jobs with a due date.</p>{table}"


def _run(result: Result) -> str:
    shop = result.shop
    rows: list[tuple[str, object]] = [
        ("size", ", ".join(f"{what} {count:,}" for what, count in sizes_of(shop).items())),
        ("features", ", ".join(features_of(shop)) or "none"),
    ]
    rows += [
        (key.replace("_", " "), json_text(value).strip("{}").replace('"', "")) for key, value in result.settings.items()
    ]
    return html_table(("setting", "value"), rows)
