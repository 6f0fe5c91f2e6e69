"""The pages, in a real browser."""

import json

import pytest
from browser import chromium
from harness import GCPACE, MIB, PYTHON, ROOT, eventually, paced, run

FIXTURES = ROOT / "tests/fixtures"
NASTY = '=</script><img src=x onerror="document.title=1">\x1b[2J'
PARTS = ["live_bytes", "garbage_bytes", "allocator_free_bytes", "managed_heap_bytes", "other_anonymous_bytes",
         "file_bytes"]  # fmt: skip
HEADER = {"format": "gcpace-trace", "version": 1, "command": "server", "gc_cpu_target_percent": 5}
END = {"type": "end", "dropped_records": 0}
ESCAPE = "\ue00c"  # WebDriver's code for the key.


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as page:
        yield page


@pytest.fixture
def page(browser):
    yield browser
    assert browser.complaints() == []


@pytest.fixture
def show(page, tmp_path):
    """Opens the report of a file, or of a list of records."""

    def show(source):
        if isinstance(source, list):
            (tmp_path / "made").write_text("".join(json.dumps(record) + "\n" for record in [HEADER, *source, END]))
            source = tmp_path / "made"
        run(GCPACE, "report", source, "-o", tmp_path / "page.html")
        page.open(tmp_path / "page.html")

    return show


def parts(*mib):
    return {name: amount * MIB for name, amount in zip(PARTS, mib, strict=True)}


def sample(pid, t_s, *mib):
    return {"type": "sample", "pid": pid, "t_s": t_s, "live_bytes": sum(mib[:2]) * MIB, "rss_bytes": sum(mib) * MIB,
            "gc_cpu_ns": 0, "process_cpu_ns": int(t_s * 1e9), "parts": parts(*mib)}  # fmt: skip


def site(stack, allocated_mib, live_mib=0, functions=()):
    """The stacks are given outermost first."""
    frames = [{"file": "app.py", "line": 7, "function": name} for name in reversed(functions)]
    return {"type": "site", "pid": 1, "library": "lib", "stack": stack[::-1], "runtime_stack": frames,
            "allocated_bytes": allocated_mib * MIB, "waited_bytes": 0, "live_bytes": live_mib * MIB}  # fmt: skip


SITES = [
    site(["eval", "decode", "decode_row"], 60, functions=["serve", "thumbnail"]),
    site(["eval", "resize"], 15, functions=["serve", "thumbnail"]),
    site(["eval", "parse"], 25, live_mib=10, functions=["serve", "feed"]),
]


def frames(page):
    """Each frame's name, row, and width as a percentage, as the browser laid them out."""
    width = "Math.round(100 * e.getBoundingClientRect().width / e.parentElement.clientWidth)"
    return sorted(map(tuple, page.each(".graph button", f"[e.offsetTop / 20, e.textContent, {width}]")))


def frame(page, name):
    return page.find(f'.graph button[title^="{name}:"]')


def test_the_flame_graph_has_the_runtimes_frames_outside_the_native_ones(page, show):
    show(SITES)
    assert frames(page) == [
        (0, "All", 100), (1, "serve (app.py:7)", 100), (2, "feed (app.py:7)", 25), (2, "thumbnail (app.py:7)", 75),
        (3, "eval", 25), (3, "eval", 75), (4, "decode", 60), (4, "parse", 25), (4, "resize", 15), (5, "decode_row", 60),
    ]  # fmt: skip
    page.find("[name=native]").click()
    assert frames(page)[2:] == [(2, "feed (app.py:7)", 25), (2, "thumbnail (app.py:7)", 75)]
    page.find("[name=inverted]").click()
    assert frames(page)[1:3] == [(1, "feed (app.py:7)", 25), (1, "thumbnail (app.py:7)", 75)]


def test_a_click_zooms_and_there_are_three_ways_back(page, show):
    show(SITES)
    whole = frames(page)
    for go_back in [
        page.find("[name=reset]").click,
        lambda: frame(page, "All").click(),
        lambda: page.driver.switch_to.active_element.send_keys(ESCAPE),
    ]:
        frame(page, "thumbnail (app.py:7)").click()
        assert [width for _, _, width in frames(page)] == [100, 100, 100, 100, 80, 20, 80]
        assert page.texts(".detail") == ["thumbnail (app.py:7): 75 MiB, 75% of all"]
        go_back()
        assert frames(page) == whole


def test_a_search_marks_frames_and_counts_each_byte_once(page, show):
    show(SITES)
    page.find("[name=search]").send_keys("DECODE")
    assert sorted(page.texts(".match")) == ["decode", "decode_row"]
    assert page.texts(".found") == ["Matched: 60 MiB, 60% of all"]
    page.find("[name=search]").send_keys("(.*")
    assert (page.texts(".match"), page.texts(".found")) == ([], ["No frame matches."])


def test_the_flame_graph_shows_each_kind_of_bytes(page, show):
    show(SITES)
    page.find("option[value=live_bytes]").click()
    assert frames(page)[-1] == (4, "parse", 100) and page.texts(".detail") == ["All: 10 MiB, 100% of all"]
    page.find("option[value=waited_bytes]").click()
    assert (frames(page), page.texts(".detail")) == ([], ["No site has such bytes."])


def test_many_and_deep_stacks_keep_their_bytes(page, show):
    deep = site([f"f{depth}" for depth in range(20_000)], 1024)
    show([deep] + [site([f"g{index % 7}", f"h{index}", "leaf"], 1) for index in range(4096)])
    drawn = frames(page)
    assert page.texts(".detail") == ["All: 5 GiB, 100% of all"] and len(drawn) < 300
    assert drawn[-1] == (256, "f19999", 20) and (129, "(frames left out)", 20) in drawn
    page.find("[name=search]").send_keys("leaf")
    assert page.texts(".found") == ["Matched: 4 GiB, 80% of all"]


def test_stacks_that_the_page_has_no_room_for_keep_their_bytes_too(page, show):
    show([site([f"{index} {depth}" for depth in range(200)], 1) for index in range(1024)])
    assert "no room for the stacks" in page.texts(".warning")[0]
    assert page.texts(".detail") == ["All: 1 GiB, 100% of all"] and "(stacks left out)" in page.texts(".graph button")


def test_the_parts_are_stacked_and_a_short_peak_survives_a_long_trace(page, show):
    show([sample(1, tick / 100, 10, 500 if tick == 12_345 else tick % 20, 30, 40, 50, 60) for tick in range(20_000)])
    curves = page.curves(".parts")
    assert list(curves) == ["Live", "Garbage", "Free in the allocator", "Managed heap", "Other anonymous", "Files"]
    peak = curves["Garbage"].index([123.45, 500])
    assert len(curves["Live"]) <= 1200 and [curve[peak][1] for curve in curves.values()] == [10, 500, 30, 40, 50, 60]
    top = f"((chart) => chart.scales.y.getValueForPixel(chart.getDatasetMeta(5).data[{peak}].y))(Chart.getChart(e))"
    assert page.each(".parts canvas", top) == [pytest.approx(690)]


def summary(pid, peak_mib, **more):
    fields = {"command": "worker", "runtime": "ruby", "verdict": "steady", "peak_rss_bytes": peak_mib * MIB}
    return {"type": "summary", "pid": pid} | fields | more


def test_the_overview_has_every_worker_and_leads_to_each(page, show):
    workers = range(100, 132)
    records = [sample(pid, t_s, pid * t_s, 0, 0, 0, 0, 0) for t_s in (0, 1) for pid in workers]
    records += [summary(1, 999, command="sh", runtime="none"), *(summary(pid, pid) for pid in workers)]
    show(records + [summary(105, 105, verdict="retained", signal=9, oom_killed=True, ending_text="It was killed.")])
    rows = page.rows(".workers")
    assert len(rows) == 33 and rows[6] == ["105 worker", "ruby", "retained", "105 MiB", "105 MiB", "out of memory"]
    assert rows[0][3] == "–"  # A launcher's peak is its children's.
    assert page.curves(".workers")["131"] == [[0, 0], [1, 131]]
    assert page.texts("[aria-current=true] a") == ["105 worker"] and page.texts(".ending.warning") == ["It was killed."]
    page.find('a[href="#131"]').click()
    eventually(lambda: page.texts(".verdict h1") == ["steady"])
    assert page.curves(".parts")["Live"] == [[0, 0], [1, 131]]
    page.driver.back()
    eventually(lambda: page.texts(".verdict h1") == ["retained"])


def rich_summary(text):
    memory = parts(1, 2, 3, 4, 5, 6) | {"resident_bytes": 21 * MIB}
    counts = {"allocated_bytes": MIB, "waited_bytes": 0, "live_bytes": 0}
    finding = {"kind": text, "state": "growing", "bytes": 3 * MIB, "growth_bytes_per_s": 2048, "text": text,
               "advice": text}  # fmt: skip
    fields = dict.fromkeys(["command", "runtime", "policy", "verdict", "verdict_text", "ending_text"], text)
    return summary(1, 21, notes=[text], findings=[finding], libraries=[counts | {"library": text}],
                   lines=[counts | {"file": text, "line": 3, "function": text}], **fields,
                   memory={"peak": memory, "end": memory | {"live_bytes": 0}, "growth_per_s": {"live_bytes": -512}})


def test_a_summary_alone_makes_a_page_with_its_findings(page, show, tmp_path):
    stored = {"version": 1} | rich_summary("leak") | {"children": [summary(2, 5)]}
    (tmp_path / "summary.json").write_text(json.dumps(stored, indent=2))
    show(tmp_path / "summary.json")
    assert page.texts(".findings h3") == ["leak: 3 MiB growing by 2 KiB a second"]
    assert page.rows(".parts")[0] == ["Live", "1 MiB", "0 B", "-512 B"] and len(page.rows(".workers")) == 2
    assert ["leak:3 leak", "1 MiB", "0 B", "0 B"] in page.rows("article")


def test_a_total_is_shown_with_its_master_and_an_address_leads_to_its_worker(page, show, tmp_path):
    total = {"processes": 33, "memory": {"end": {"resident_bytes": 70 * MIB}}, "sharing_text": "Lost."}
    records = [sample(pid, t_s, pid, 0, 0, 0, 0, 0) for t_s in (0, 1) for pid in range(1, 34)]
    show([*records, summary(1, 9, is_master=True, total=total), *(summary(pid, 9) for pid in range(2, 34))])
    assert page.texts(".total") == ["33 of them used 70 MiB together, with shared pages counted once."]
    assert page.rows(".workers")[0][0] == "1 worker (master)" and page.texts(".workers .warning") == ["Lost."]
    page.open(f"{tmp_path}/page.html#20")
    assert page.each("article", "Math.abs(e.getBoundingClientRect().top) < 2") == [True]


def test_a_finding_leads_to_its_line(page, show):
    lines = [{"file": "app.py", "line": line, "live_bytes": line % 9 * MIB, "waited_bytes": 0} for line in range(1, 15)]
    show([*SITES, sample(1, 0, 1, 2, 3, 4, 5, 6), summary(1, 9, lines=lines, findings=[{"kind": "live"}])])
    assert page.texts(".findings a") == ["app.py:8"]
    page.find(".findings a").click()
    seen = "[e.cells[0].textContent, e.getBoundingClientRect().bottom < innerHeight]"
    assert page.each(".lines [aria-current=true]", seen) == [["app.py:8 ", True]]


def test_stacks_with_one_name_have_the_frame_that_tells_them_apart(page, show):
    show([site([outer, *"abcdefg"], 1) for outer in ("load", "save")])
    assert [row[0].rpartition(", ")[2] for row in page.rows(".stacks")] == ["through load", "through save"]


def test_gc_cpu_is_nothing_across_an_idle_gap(page, show):
    def at(t_s):
        cpu_s = min(t_s, 1) + max(t_s - 9, 0)
        return sample(1, t_s, 1, 0, 0, 0, 0, 0) | {"process_cpu_ns": int(cpu_s * 1e9), "gc_cpu_ns": int(cpu_s * 5e8)}

    show([at(tick / 8) for tick in range(81)])
    points = page.each("canvas", "Chart.getChart(e).data.datasets[0].data")[-1]
    assert {point["y"] for point in points if 2 < point["x"] < 9} == {0} and points[-1]["y"] == 50


def test_markup_stays_text_everywhere(page, show):
    show([rich_summary(NASTY), summary(2, 5), site([NASTY, "__proto__"], 1, functions=[NASTY])])
    assert page.texts("img") == [] and page.driver.title == "server – gcpace"
    for selector in [".workers a", ".verdict h1", ".ending", ".findings h3", ".advice", "td", ".graph button"]:
        assert any(NASTY in text for text in page.texts(selector)), selector


def test_the_first_formats_still_open(page, show):
    show(FIXTURES / "trace_v1.jsonl")
    assert page.texts("h1") == ["garbage"] and len(page.each("canvas[width]", "1")) == 2
    assert any("libcrypto" in name for _, name, _ in frames(page)) and not page.find("[name=native]").is_displayed()
    show(FIXTURES / "summary_v1.json")
    assert page.texts("h1") == ["garbage"] and "undefined" not in page.texts("main")[0]


def test_a_trace_that_is_cut_off_has_charts_and_the_verdict_that_explain_gives(page, show, tmp_path):
    (tmp_path / "cut").write_text((FIXTURES / "trace_v1.jsonl").read_text().partition('"summary"')[0])
    show(tmp_path / "cut")
    told = json.loads(run(GCPACE, "explain", "--json", tmp_path / "cut").stdout)
    assert page.texts(".verdict p") == [told["verdict_text"]] and "cut off" in page.texts(".warning")[0]
    assert len(page.curves("article")["Resident"]) > 10


def test_a_real_run_with_two_workers(page, show, tmp_path):
    code = "import time\nfor _ in range(300): a = [b'x' * (1 << 20)]; a.append(a); time.sleep(0.001)"
    command = ["sh", "-c", '"$0" -c "$1" & "$0" -c "$1"; wait', PYTHON, code, NASTY]
    children = paced(*command, flags=["--sites", "--trace", tmp_path / "trace.gz"]).summary["children"]
    show(tmp_path / "trace.gz")
    assert {str(child["pid"]) for child in children} < {row[0].split()[0] for row in page.rows(".workers")}
    assert page.texts(".verdict h1") == ["garbage"] and NASTY in page.texts(".workers p")[0]
    assert float(page.texts(".detail")[0].removeprefix("All: ").partition(" MiB")[0]) == pytest.approx(300, rel=0.2)
    assert frames(page)[1][1] == "<module> (<string>:2)" and "garbage" in page.texts(".findings h3")[0]
    assert max(mib for _, mib in page.curves(".parts")["Garbage"]) > 20


def test_a_narrow_window_needs_no_sideways_scrolling(page, show):
    show([*SITES, sample(1, 0, 1, 2, 3, 4, 5, 6), rich_summary("word" * 50), summary(2, 5)])
    page.driver.set_window_size(500, 900)
    try:
        eventually(lambda: page.each("html", "e.scrollWidth <= e.clientWidth && e.clientWidth <= 500") == [True])
    finally:
        page.driver.set_window_size(1100, 900)


def test_the_comparisons_plot(page, tmp_path):
    run(GCPACE, "compare", "--runs=1", "--limit=8M,64M", "--plot", tmp_path / "plot.html", "--", "true")
    page.open(tmp_path / "plot.html")
    assert list(page.curves("main")) == ["stock", "limit 8M", "limit 64M"] and len(page.rows("main")) == 3
    assert "A diamond" in page.texts("main")[0]


def test_the_comparison_shows_why_runs_failed(page, tmp_path):
    command = ["sh", "-c", 'echo "$0" >&2; exit 3', NASTY]
    run(GCPACE, "compare", "--runs=1", "--limit=8M", "--plot", tmp_path / "plot.html", "--", *command, status=1)
    page.open(tmp_path / "plot.html")
    assert page.texts(".failure h2")[0] == "stock failed in 1 of 1 runs" and page.texts(".failure pre")[0] == NASTY
