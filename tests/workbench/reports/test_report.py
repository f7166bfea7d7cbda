import json
import re
import shutil
import subprocess
from dataclasses import replace
from html import unescape

import pytest

from exactshop import Job, Machine, Progress, Result, Schedule, ScheduledOperation, Shop, check, solve
from exactshop.instances.result import Repair
from exactshop.instances.shop.events import Arrival, Breakdown, DueDateChange
from exactshop.instances.timeline import Timeline
from exactshop.reports.display import result_html, shop_html
from exactshop.reports.report import write_report
from support.random_shops import random_shop

ODD = "</script><b>$a$ &amp; %{x}"
SHOP = Shop(
    [
        Job(ODD, [{("<i>M", "b"): 4}, {"N": 2}], due=10, tardiness_weight=3, transport={"F": 1}),
        Job("K", [{"N": 9}], due=9),
    ],
    [
        Machine("<i>M", factory="F", initial_configuration="a", setups={"a": {"b": 1}}, unavailable=[(3, 4), (7, 8)]),
        Machine("N", factory="F"),
    ],
    name=ODD,
    blocking=True,
    resumable=True,
)
SCHEDULE = Schedule(
    [
        ScheduledOperation(ODD, 1, "<i>M", 1, 6, "b", 0, ((3, 4),)),
        ScheduledOperation("K", 1, "N", 0, 9),
        ScheduledOperation(ODD, 2, "N", 9, 11),
    ]
)
HISTORY = (Progress(0.1, 14, 0, "greedy"), Progress(0.2, 11, 11, "cp"))
RESULT = Result(
    status="optimal", objective=11, bound=11, schedule=SCHEDULE, shop=SHOP, method="cp", seconds=1, history=HISTORY
)

# Points at a bar and drags over the chart, as a user would, and leaves what it saw in the page.
USER = """<script>
const pause = () => new Promise(done => setTimeout(done, 300));
const texts = selector => [...document.querySelectorAll(selector)].map(each => each.textContent);
addEventListener("load", async () => {
  await pause();
  const chart = document.getElementById("gantt"), area = chart.querySelector(".nsewdrag");
  const bar = chart.querySelector(".bartext").parentNode.querySelector("path").getBoundingClientRect();
  const y = bar.top + bar.height / 2;
  const mouse = (target, type, x) => target.dispatchEvent(
    new MouseEvent(type, {clientX: x, clientY: y, bubbles: true, buttons: +(type != "mouseup")}));
  const seen = {title: texts("h1"), machines: texts("#gantt .ytick"), labels: texts("#gantt .bartext")};
  seen.points = document.querySelectorAll("#convergence .point").length;
  area.dispatchEvent(new MouseEvent("mousemove", {clientX: bar.left + bar.width / 2, clientY: y, bubbles: true}));
  await pause();
  seen.hover = texts("#gantt .hovertext tspan.line");
  mouse(area, "mousedown", bar.left);
  mouse(document, "mousemove", bar.right);
  mouse(document, "mouseup", bar.right);
  await pause();
  seen.range = chart.layout.xaxis.range;
  const menu = document.getElementById("job");
  menu.value = "1";
  menu.dispatchEvent(new Event("change"));
  await pause();
  const work = chart.data.find(each => each.name == "work");
  seen.chosen = work.selectedpoints.map(bar => work.text[bar]);
  seen.loaded = performance.getEntriesByType("resource").map(each => each.name);
  document.documentElement.innerHTML = "<pre id=seen></pre>";
  document.getElementById("seen").textContent = JSON.stringify(seen);
});
</script>"""


def table_rows(html):
    rows = re.findall(r"<tr>(.*?)</tr>", html.rpartition("<body>")[2])
    return [[unescape(re.sub("<.*?>", "", cell)) for cell in re.findall(r"<t[dh]>(.*?)</t[dh]>", row)] for row in rows]


def report(result, tmp_path):
    write_report(result, tmp_path / "report.html")
    return (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_tables(tmp_path):
    assert check(SHOP, SCHEDULE).objective == 11
    rows = table_rows(report(RESULT, tmp_path))
    assert ["machine", "utilisation", "processing", "setup", "blocked", "closed", "idle"] in rows
    assert ["<i>M", "55.6%", "4", "1", "2", "2", "2"] in rows
    assert [ODD, "10", "12", "2", "9", "no", "3 for N"] in rows and ["K", "9", "9", "0"] in rows
    assert [ODD, "2", "N", "9", "11", "machine", "N works on K"] in rows
    assert ["machine-load", "11"] in [row[:2] for row in rows]


def test_lateness_agrees_with_the_checker():
    results = [solve(random_shop(seed, without=["deadline"]), "greedy", workers=1) for seed in range(40)]
    assert sum(result.schedule is not None for result in results) > 30
    for shop, schedule in ((each.shop, each.schedule) for each in results if each.schedule):
        checked = check(shop, schedule)
        late = Timeline(shop, schedule).late
        tardiness = sum(shop.job_by_id[name].tardiness_weight * by for name, by in late.items())
        assert tardiness == checked.objectives["tardiness"]


def test_a_repair_is_shown_after_its_events(tmp_path):
    events = (
        Breakdown(time=1, machine="M", duration=2),
        Arrival(time=2, job=Job("New", [{"M": 1}], due=3)),
        DueDateChange(time=2, job="J", due=4),
    )
    schedule = Schedule(
        [ScheduledOperation("J", 1, "M", 0, 5, pauses=((1, 3),)), ScheduledOperation("New", 1, "M", 5, 6)]
    )
    figures = {"status": "feasible", "objective": 6, "bound": 5, "method": "cp", "seconds": 1, "stability": 0}
    shop = Shop([Job("J", [{"M": 3}], due=9)])
    rows = table_rows(
        report(Repair(schedule=schedule, shop=shop, events=events, stability_name="shift", **figures), tmp_path)
    )
    assert ["New", "3", "6", "3", "4", "yes", "2 for M"] in rows and ["J", "4", "5", "1"] in rows
    assert ["1", "M breaks down for 2"] in rows and ["2", "J is now due at 4"] in rows
    assert ["M", "100.0%", "4", "2", "0"] in rows


def test_a_result_without_a_schedule(tmp_path):
    result = replace(RESULT, status="infeasible", objective=None, bound=None, schedule=None, conflict=("K",))
    page = report(result, tmp_path)
    assert "no schedule exists" in page and 'id="gantt"' not in page
    assert "<img" not in result_html(result)


def test_in_a_browser(tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    page = tmp_path / "used.html"
    page.write_text(report(RESULT, tmp_path) + USER, encoding="utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--window-size=1300,1200"]
    flags += ["--disable-background-networking", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--virtual-time-budget=20000", "--dump-dom"]
    dom = subprocess.run([browser, *flags, page.as_uri()], capture_output=True, text=True, timeout=300).stdout
    seen = json.loads(unescape(re.search(r'<pre id="seen">(.*)</pre>', dom)[1]))
    assert seen["title"] == [ODD] and sorted(seen["machines"]) == ["<i>M", "N"] and f"{ODD}.1" in seen["labels"]
    assert seen["hover"] == [
        f"{ODD} operation 1",
        "on <i>M in F",
        "from 1 to 3",
        "configuration b",
        "job due at 10, late by 2",
    ]
    assert seen["range"] == pytest.approx([1, 3], abs=0.1)
    assert seen["chosen"] == ["K.1"]
    assert seen["points"] == 5 and seen["loaded"] == []


def test_notebook_views_keep_names_as_text():
    html = shop_html(SHOP)
    assert "</script>" not in html and "<i>" not in html and "$a$" not in html
    assert table_rows(html)[1][:4] == [ODD, "1", "<i>M", "4"]
    assert "and 60 more rows" in shop_html(Shop([Job("J", [{"M": 1}] * 100)]))
    html = result_html(RESULT)
    assert table_rows(html)[1][:3] == ["optimal", "11", "11"] and "data:image/png;base64,iVBOR" in html
