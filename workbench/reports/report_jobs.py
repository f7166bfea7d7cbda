"""What the report says about jobs: their deliveries, what events have changed, and why some are late."""

from html import escape

from exactshop.instances.timeline import Timeline
from exactshop.reports.event_words import event_words
from exactshop.reports.explaining.accounts import job_account
from exactshop.reports.explaining.alone import deliveries_alone
from exactshop.reports.explaining.chain import Holdups
from exactshop.reports.explaining.explanation import chain_table, job_sentences, late_table
from exactshop.reports.html_tables import html_table, html_text
from exactshop.reports.job_lanes import delivery_changes

ALONE_SECONDS = 5
MOST_CHAINS, MOST_LINKS = 50, 40


def job_finder(timeline: Timeline) -> str:
    choices = "".join(
        f'<option value="{at}">{escape(name)}{" (late)" * (name in timeline.late)}</option>'
        for at, name in enumerate(timeline.jobs)
    )
    menu = f'<select id="job" onchange="showJob(this.value)"><option value="">all jobs</option>{choices}</select>'
    hint = "Drag to zoom, double-click to see all again, and point at a bar for its details."
    return f"<p><label>Show {menu}</label> {hint}</p>"


def event_list(timeline: Timeline) -> str:
    clock, events = timeline.shop.clock, timeline.events
    if not events:
        return ""
    rows = [(clock.words(event.time), event_words(event, clock)) for event in events]
    return f"<p>The present is {rows[-1][0]}.</p>" + html_table(("time", "event"), rows)


def changed_deliveries(before: Timeline, after: Timeline) -> str:
    words, changes = after.shop.clock.words, delivery_changes(before, after)
    come_or_gone = [name for name in after.jobs if (name in before.deliveries) != (name in after.deliveries)]
    rows = []
    for name in (*sorted(changes, key=lambda name: -changes[name]), *come_or_gone):
        old, new = (words(each.deliveries[name].time) if name in each.deliveries else None for each in (before, after))
        change = f"{changes[name]:+}" if name in changes else "new" if new else "cancelled"
        was_late, is_late = name in before.late, name in after.late
        note = ("still late" if was_late else "now late") if is_late else "now in time" if was_late and new else None
        rows.append((name, old, new, change, note))
    return html_table(("job", "before", "after", "change", ""), rows) if rows else "<p>No delivery has changed.</p>"


def late_jobs(timeline: Timeline) -> str:
    clock = timeline.shop.clock
    dated = sum(each.job.due is not None for each in timeline.deliveries.values())
    if not timeline.late:
        return "<p>No job is late.</p>" if dated else "<p>No job has a due date.</p>"
    alone, holdups = deliveries_alone(timeline, timeline.late, ALONE_SECONDS), Holdups(timeline)
    accounts = {name: job_account(timeline, name, alone[name]) for name in timeline.late}
    header, *rows = late_table(accounts, clock)
    count = f"{len(rows)} of the {dated} jobs with a due date." + f" Lengths are in {clock.unit}." * bool(clock.origin)
    parts = [f"<p>{count} Alone is the delivery with no other job in the shop.</p>", html_table(header, rows)]
    for name in list(accounts)[:MOST_CHAINS]:
        header, *links = chain_table(holdups.chain(name), clock)
        story = " ".join(job_sentences(name, accounts[name], clock))
        story += f" These are the last {MOST_LINKS} of {len(links)} links." * (len(links) > MOST_LINKS)
        body = f"<p>{html_text(story)}</p>{html_table(header, links[-MOST_LINKS:])}"
        opened = " open" * (len(parts) == 2)
        parts.append(f"<details{opened}><summary>What holds up {html_text(name)}</summary>{body}</details>")
    return "".join(parts)


def all_deliveries(timeline: Timeline) -> str:
    words = timeline.shop.clock.words
    rows = [
        (name, None if each.job.due is None else words(each.job.due), words(each.time), each.lateness)
        for name, each in timeline.deliveries.items()
    ]
    table = html_table(("job", "due", "delivered", "lateness"), rows)
    return f"<details><summary>All {len(rows)} jobs</summary>{table}</details>"
