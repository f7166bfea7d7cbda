"""The report's Plotly charts."""

from html import escape
from typing import Any

from plotly.graph_objects import Bar, Figure, Scatter

from exactshop.instances.result import Result
from exactshop.instances.result_words import objective_name
from exactshop.instances.shop import Resource, Shop
from exactshop.instances.shop.times import Time
from exactshop.plots.gantt import COLOURS, bar_name, job_colours, lanes
from exactshop.plots.report_facts import Activity, Stretch
from exactshop.plots.resources import FILL, LIMIT, MOST_PANELS, Profile, top_of

MOST_LABELS = 2000  # beyond this, text in the bars only slows the page down
PANEL_PIXELS = 70
MARKERS: dict[Activity, dict[str, Any]] = {
    "blocked": {"color": "white", "line": {"color": "#737373", "width": 0.7}, "pattern": {"shape": ".", "size": 5}},
    "unavailable": {"color": "#c7c7c7"},
    "setup": {"color": "white", "line": {"color": "#404040", "width": 0.7}, "pattern": {"shape": "/", "size": 5}},
}


def gantt_chart(shop: Shop, stretches: list[Stretch], bound: Time | None) -> Figure:
    lane, colours = lanes(shop), job_colours(shop)
    figure = _figure(height=min(130 + 34 * len(lane), 2400))
    work = [(each, each.row) for each in stretches if each.activity == "processing" and each.row]
    edges = ["black" if each.start == each.end else "white" for each, _ in work]  # or an instant would not show
    marker = {
        "color": [colours.get(row.job, COLOURS[0]) for _, row in work],
        "line": {"color": edges, "width": 0.7 if len(work) <= MOST_LABELS else 0},
    }
    labels = [_text(bar_name(shop, row)) for _, row in work] if len(work) <= MOST_LABELS else None
    style = {"textposition": "inside", "insidetextanchor": "middle", "textangle": 0, "showlegend": False}
    figure.add_trace(_bars(shop, [each for each, _ in work], lane, name="work", marker=marker, text=labels, **style))
    for activity, marker in MARKERS.items():
        if own := [each for each in stretches if each.activity == activity]:
            figure.add_trace(_bars(shop, own, lane, name=activity, marker=marker, showlegend=True))
    if str(shop.aims[0]) == "makespan" and bound:
        line = {"color": "black", "dash": "dash", "width": 1.2}
        ends = {"x": [float(bound)] * 2, "y": [-0.6, len(lane) - 0.4]}
        figure.add_trace(Scatter(**ends, mode="lines", line=line, name=f"bound {bound}", hoverinfo="name"))
    names = [_text(machine if len(machine) <= 40 else machine[:39] + "…") for machine in lane]
    figure.update_yaxes(tickvals=list(lane.values()), ticktext=names, range=[len(lane) - 0.4, -0.6])
    figure.update_yaxes(showgrid=False, zeroline=False, ticklabelstandoff=6)
    figure.update_xaxes(title="time", rangemode="tozero")
    return figure.update_layout(barmode="overlay", uniformtext={"minsize": 10, "mode": "hide"})


def add_resources(figure: Figure, profiles: dict[Resource, Profile]) -> Figure:
    """A panel for each resource under the machines, on their time axis."""
    shown = list(profiles.items())[:MOST_PANELS]
    if not shown:
        return figure
    height = figure.layout.height + PANEL_PIXELS * len(shown)
    share = PANEL_PIXELS / (height - 90)
    end = max(float(profile[-1][0]) for _, profile in shown)
    for at, (resource, profile) in enumerate(shown):
        name, bottom, capacity = _text(resource.id[:40]), (len(shown) - 1 - at) * share, float(resource.capacity)
        figure.layout[f"yaxis{at + 2}"] = {
            "domain": [bottom, bottom + 0.8 * share],
            "range": [0, top_of(resource, profile)],
            "tickvals": [capacity],
            "ticktext": [f"{name}: {resource.capacity}"],
            "fixedrange": True,
            "automargin": True,
            "ticklabelstandoff": 6,
        }
        figure.add_trace(
            Scatter(
                x=[float(time) for time, _ in profile],
                y=[float(amount) for _, amount in profile],
                hovertext=[f"{name}: {amount} of {resource.capacity} from {time}" for time, amount in profile],
                hoverinfo="text",
                mode="lines",
                line={"shape": "hv", "color": FILL, "width": 1},
                fill="tozeroy",
                fillcolor=FILL,
                name="in use",
                legendgroup="in use",
                **(panel := {"yaxis": f"y{at + 2}", "showlegend": at == 0}),
            )
        )
        limit = {"x": [0, end], "y": [capacity] * 2, "line": {"color": LIMIT, "width": 1}}
        figure.add_trace(
            Scatter(**limit, mode="lines", name="capacity", hoverinfo="skip", legendgroup="capacity", **panel)
        )
    axes = {"yaxis_domain": [len(shown) * share, 1], "xaxis_anchor": f"y{len(shown) + 1}"}
    return figure.update_layout(height=height, **axes)


def _bars(shop: Shop, stretches: list[Stretch], lane: dict[str, int], **style: Any) -> Bar:
    return Bar(
        orientation="h",
        base=[float(each.start) for each in stretches],
        x=[float(each.end - each.start) for each in stretches],
        y=[lane[each.machine] for each in stretches],
        width=0.72,
        hovertext=["<br>".join(map(_text, _details(shop, each))) for each in stretches],
        hoverinfo="text",
        **style,
    )


def _details(shop: Shop, stretch: Stretch) -> list[str]:
    row, factory = stretch.row, shop.machine_by_id[stretch.machine].factory
    place = f"on {stretch.machine}" + (f" in {factory}" if factory else "")
    if row is None:
        return [stretch.activity, place, f"from {stretch.start} to {stretch.end}"]
    title = {"setup": f"setup for {row.label}", "blocked": f"blocked by {row.label}"}.get(stretch.activity, row.label)
    lines = [title, place, f"from {stretch.start} to {stretch.end}"]
    if row.operation_id:
        lines.append(f"id {row.operation_id}")
    if row.configuration:
        lines.append(f"configuration {row.configuration}")
    if (job := shop.job_by_id.get(row.job)) and job.due is not None:
        lines.append(f"job due at {job.due}")
    return lines


def convergence_chart(result: Result) -> Figure:
    figure = _figure(height=340)
    end = max([result.seconds, *(point.seconds for point in result.history)])
    for field, colour, dash in (("objective", COLOURS[0], "solid"), ("bound", COLOURS[5], "dash")):
        changes: list[tuple[float, Any, str]] = []
        for point in result.history:
            value = getattr(point, field)
            is_news = value is not None and (value != 0 or field == "objective")
            if is_news and (not changes or value != changes[-1][1]):
                changes.append((point.seconds, value, _text(point.source)))
        points = [*changes, (end, changes[-1][1], "at the end")] if changes else []
        figure.add_trace(
            Scatter(
                name=field,
                x=[seconds for seconds, _, _ in points],
                y=[float(value) for _, value, _ in points],
                hovertext=[f"{field} {value} after {seconds:.2f} s<br>{source}" for seconds, value, source in points],
                hoverinfo="text",
                mode="lines+markers",
                line={"color": colour, "dash": dash, "shape": "hv"},
            )
        )
    return figure.update_xaxes(title="seconds", rangemode="tozero").update_yaxes(title=objective_name(result))


def _figure(height: int) -> Figure:
    legend = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"}
    margin = {"l": 20, "r": 20, "t": 40, "b": 50}
    return Figure(layout={"template": "plotly_white", "height": height, "legend": legend, "margin": margin})


def _text(value: str) -> str:
    """Plotly reads some HTML tags and entities in its labels."""
    return escape(value, quote=False)
