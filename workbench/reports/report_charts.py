"""The report's Plotly charts."""

from html import escape
from typing import Any

from plotly.graph_objects import Bar, Figure, Scatter

from exactshop.instances.result import Result, objective_name
from exactshop.instances.shop import Resource
from exactshop.instances.shop.time_scale import UNITS, Clock
from exactshop.instances.shop.times import Time
from exactshop.instances.timeline import Stretch, Timeline
from exactshop.reports.chart import (
    BAR_HEIGHT,
    COLOURS,
    FILL,
    LIMIT,
    MOST_PANELS,
    Profile,
    View,
    bar_name,
    dates_of,
    edge_colour,
    event_words,
    improvements,
    job_colours,
    lanes,
    layers,
    top_of,
    use_profiles,
    work_in,
)

MOST_LABELS = 2000  # beyond this, text in the bars only slows the page down
MOST_EVENT_LINES = 50
LANE_PIXELS, CROWDED_LANE_PIXELS, PANEL_PIXELS = 52, 76, 70


class _Axis:
    """Times as Plotly takes them: dates and milliseconds if the shop has an origin."""

    def __init__(self, clock: Clock, span: tuple[Time, Time]) -> None:
        self.clock, self.is_dated = clock, dates_of(clock, span) is not None

    def at(self, time: Time) -> float | str:
        return self.clock.stamp(time) if self.is_dated else float(time)

    def length(self, time: Time) -> float:
        return float(time) * (UNITS[self.clock.unit] / 1000 if self.is_dated else 1)


def gantt_chart(timeline: Timeline, bound: Time | None, view: View) -> Figure:
    shop, span = timeline.shop, view.span(timeline)
    lane, colours = lanes(shop), job_colours(timeline, view.job)
    axis = _Axis(shop.clock, (min(span[0], 0), max(span[1], timeline.end)))
    is_crowded = len(timeline.rows) > 10 * len(lane)  # its narrow bars need room for upright labels
    figure = _figure(height=min(150 + (CROWDED_LANE_PIXELS if is_crowded else LANE_PIXELS) * len(lane), 2400))

    for layer in layers(timeline, (0, timeline.end), marks=span):
        marker: dict[str, Any] = {"color": layer.colour, "line": {"color": "#595959", "width": 0.7 * bool(layer.hatch)}}
        marker |= {"pattern": {"shape": layer.hatch, "size": 5}} if layer.hatch else {}
        place = {"width": layer.height, "offset": layer.shift - layer.height / 2}
        figure.add_trace(_bars(timeline, layer.stretches, axis, layer.label, marker=marker, showlegend=True, **place))
    work = work_in(timeline.stretches)
    edges = [edge_colour(row.end - row.start, span, colours[row.job]) for _, row in work]
    marker = {
        "color": [colours[row.job] for _, row in work],
        "line": {"color": edges, "width": 0.7 if len(work) <= MOST_LABELS else 0},
    }
    style: dict[str, Any] = {"textposition": "inside", "insidetextanchor": "middle", "showlegend": False}
    if len(work) <= MOST_LABELS:  # the page's script writes into each bar the first of these that fits
        style["meta"] = {"labels": [[bar_name(timeline, row), row.job] for _, row in work]}
        style["text"] = [_text(bar_name(timeline, row)) for _, row in work]  # for the picture that a button saves
    number = {name: at for at, name in enumerate(timeline.jobs)}
    style["customdata"] = [number[row.job] for _, row in work]  # for the page's list of jobs
    style |= {"marker": marker, "width": BAR_HEIGHT, "unselected": {"marker": {"opacity": 0.12}}}
    figure.add_trace(_bars(timeline, [each for each, _ in work], axis, "work", **style))

    def add_line(time: Time, name: str, line: dict[str, Any], **style: Any) -> None:
        ends = {"x": [axis.at(time)] * 3, "y": [-0.6, -0.45, len(lane) - 0.4]}
        figure.add_trace(Scatter(**ends, mode="lines", line={"color": "black", **line}, name=name, **style))

    if str(shop.aims[0]) == "makespan" and bound:
        add_line(bound, f"bound {shop.clock.words(bound)}", {"dash": "dash", "width": 1.2}, hoverinfo="name")
    for at, time in enumerate(sorted({event.time for event in timeline.events}, reverse=True)[:MOST_EVENT_LINES]):
        what = [_text(event_words(event, shop.clock)) for event in timeline.events if event.time == time]
        name = "event" if at else f"now, {shop.clock.words(time)}"
        told = {"hovertext": "<br>".join(what[:10]), "hoverinfo": "text", "legendgroup": name, "showlegend": at < 2}
        add_line(time, name, {"dash": "dot" if at else "solid", "width": 1.5}, **told)
    names = [_text(machine if len(machine) <= 40 else machine[:39] + "…") for machine in lane]
    figure.update_yaxes(tickvals=list(lane.values()), ticktext=names, range=[len(lane) - 0.4, -0.6])
    figure.update_yaxes(showgrid=False, zeroline=False, ticklabelstandoff=6)
    figure.update_xaxes(range=[axis.at(span[0]), axis.at(span[1])])
    if axis.is_dated:
        formats = [
            {"dtickrange": [None, 59_999], "value": "%H:%M:%S<br>%a %d %b"},
            {"dtickrange": [60_000, 86_399_999], "value": "%H:%M<br>%a %d %b"},
            {"dtickrange": [86_400_000, None], "value": "%a %d %b<br>%Y"},
        ]
        figure.update_xaxes(type="date", tickformatstops=formats, nticks=14)
    else:
        figure.update_xaxes(title="time")
    figure.update_layout(barmode="overlay")
    return _add_resources(figure, use_profiles(timeline), axis)


def _add_resources(figure: Figure, profiles: dict[Resource, Profile], axis: _Axis) -> Figure:
    """A panel for each resource under the machines, on their time axis."""
    shown = list(profiles.items())[:MOST_PANELS]
    if not shown:
        return figure
    height = figure.layout.height + PANEL_PIXELS * len(shown)
    share = PANEL_PIXELS / (height - 90)
    for at, (resource, profile) in enumerate(shown):
        name, bottom, capacity = _text(resource.id[:40]), (len(shown) - 1 - at) * share, float(resource.capacity)
        figure.layout[f"yaxis{at + 2}"] = {
            "domain": [bottom, bottom + 0.8 * share],
            "range": [0, top_of(profile)],
            "tickvals": [capacity],
            "ticktext": [f"{name}: {resource.capacity}"],
            "fixedrange": True,
            "automargin": True,
            "ticklabelstandoff": 6,
        }
        times, amounts, capacities = zip(*profile, strict=True)
        told = [f"{name}: {amount} of {most} from {axis.clock.words(time)}" for time, amount, most in profile]
        use = {"hovertext": told, "hoverinfo": "text", "fill": "tozeroy", "fillcolor": FILL}
        for label, values, colour, style in (
            ("in use", amounts, FILL, use),
            ("capacity", capacities, LIMIT, {"hoverinfo": "skip"}),
        ):
            line = {
                "x": [*map(axis.at, times)],
                "y": [*map(float, values)],
                "line": {"shape": "hv", "color": colour, "width": 1},
            }
            panel = {"yaxis": f"y{at + 2}", "showlegend": at == 0, "name": label, "legendgroup": label}
            figure.add_trace(Scatter(mode="lines", **line, **panel, **style))
    axes = {"yaxis_domain": [len(shown) * share, 1], "xaxis_anchor": f"y{len(shown) + 1}"}
    return figure.update_layout(height=height, **axes)


def _bars(timeline: Timeline, stretches: list[Stretch], axis: _Axis, name: str, **style: Any) -> Bar:
    lane = lanes(timeline.shop)
    return Bar(
        orientation="h",
        base=[axis.at(each.start) for each in stretches],
        x=[axis.length(each.end - each.start) for each in stretches],
        y=[lane[each.machine] for each in stretches],
        hovertext=["<br>".join(map(_text, _details(timeline, each, name))) for each in stretches],
        hoverinfo="text",
        name=name,
        **style,
    )


def _details(timeline: Timeline, stretch: Stretch, name: str) -> list[str]:
    row, words = stretch.row, timeline.shop.clock.words
    factory = timeline.shop.machine_by_id[stretch.machine].factory
    place = f"on {stretch.machine}" + (f" in {factory}" if factory else "")
    period = f"from {words(stretch.start)} to {words(stretch.end)}"
    if row is None:
        return [name, place, period]
    role = {"setup": "setup for ", "blocked": "blocked by "}.get(stretch.activity, "")
    lines = [role + timeline.label((row.job, row.operation)), place, period]
    if row.configuration:
        lines.append(f"configuration {row.configuration}")
    if (due := timeline.jobs[row.job].due) is not None:
        late = (
            f", late by {timeline.shop.clock.length_words(timeline.late[row.job])}" if row.job in timeline.late else ""
        )
        lines.append(f"job due at {words(due)}{late}")
    return lines


def convergence_chart(result: Result) -> Figure:
    figure = _figure(height=340)
    end = max([result.seconds, *(point.seconds for point in result.history)])
    for field, colour, dash in (("objective", COLOURS[0], "solid"), ("bound", COLOURS[5], "dash")):
        changes = improvements(result.history, field)
        points = [*changes, (end, changes[-1][1], "at the end")] if changes else []
        figure.add_trace(
            Scatter(
                name=field,
                x=[seconds for seconds, _, _ in points],
                y=[float(value) for _, value, _ in points],
                hovertext=[f"{field} {value} after {seconds:.2f} s<br>{_text(by)}" for seconds, value, by in points],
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
