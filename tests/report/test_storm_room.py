"""The report of a three-phase storm with crews, used as a storm room uses it."""

import re

import pytest
from page_reading import cells, drawn, facts, find, resize, show_step
from report_examples import town_storm

from relight._report.page import write_report
from relight._report.tables import plan_tables
from relight._words import duration, money

pytestmark = pytest.mark.slow
PHONE, DESK = 360, 1366


@pytest.fixture(scope="module")
def storm(tmp_path_factory):
    pytest.importorskip("opendssdirect")
    return town_storm(tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="module")
def tables(storm):
    return plan_tables(*storm, spread=0.5)


@pytest.fixture(scope="module")
def report(storm, tmp_path_factory):
    write_report(*storm, path := tmp_path_factory.mktemp("report") / "report.html", spread=0.5)
    return path


@pytest.fixture
def page(tab, report):
    tab.goto(report.as_uri())
    return tab


def times_on(page, card):
    labels, times = (page.locator(f"#{card} .more {x}").all_inner_texts() for x in ("span", "b"))
    return dict(zip(labels, times, strict=True))


def times_of(row):
    times = row.pickup_time, row.likely_time, row.late_time, row.publish_time
    return dict(zip(("Planned", "Likely", "Late", "To publish"), times, strict=True))


def in_view(page, selector):
    box, size = page.locator(selector).first.bounding_box(), page.viewport_size
    return box["y"] >= 0 and box["y"] + box["height"] <= size["height"]


@pytest.mark.parametrize("width", [PHONE, DESK])
def test_the_first_screen_agrees_with_the_tables(page, tables, width):
    resize(page, width)
    loads, totals = tables["loads"].set_index("load"), tables["totals"].iloc[0]
    assert all(in_view(page, f"#{name}") for name in ("out", "most", "last", "left"))
    assert page.inner_text("#out .value") == "535" == str(totals.interruptions)
    assert "5 of 5" in page.inner_text("#out")  # the capacitor is no sixth
    most = {"Planned": page.inner_text("#most .value")} | times_on(page, "most")
    assert most == times_of(loads.loc["home13"])  # customers 402 to 501
    assert times_on(page, "last") == times_of(loads.loc["home12"])
    assert loads.late_time["home12"] > loads.pickup_time["home12"]
    assert page.inner_text("#left .value") == "4" == str(totals.customers_out)
    assert page.inner_text("#causes summary") == "Cut off from every source: 4 customers"
    assert loads.explanation["isle"] in page.inner_text("#causes")
    assert page.inner_text("#cost .value") == f"{totals.objective:,.0f} USD"
    indices = facts(page, "customer")
    assert indices["Customer-minutes"] == f"{totals.customer_minutes:,.0f} or more"
    assert indices["SAIDI"] == f"{totals.saidi_minutes:,.0f} min or more"
    assert indices["CAIDI"] == f"{totals.caidi_minutes:,.0f} min or more"
    assert page.locator("#orders summary").all_inner_texts() == ["1 order missed", "1 order kept"]
    assert "home12: Due back by 2026-01-31 09:00; back at 2026-01-31 11:00" in page.inner_text(
        "#orders"
    )
    assert "They cost 120 USD" in page.inner_text("#orders")


def test_every_step_agrees_with_the_tables(page, tables):
    for step in range(1, 9):
        show_step(page, step)
        shown, now = (
            facts(page, "step"),
            {k: v[v.step == step] for k, v in tables.items() if "step" in v},
        )
        volts, lines = now["phases"].v_pu, now["lines"].set_index("line")
        assert shown["Customers out"] == str(now["customers"].customers_out.item())
        dark = now["load_steps"].query("phase == 'off' and load != 'capacitor.bank'")
        assert shown["Dark loads"] == f"{len(dark)} of 5"
        assert shown["Lowest"].startswith(f"{volts.min():.3f} pu")
        assert shown["Highest"].startswith(f"{volts.max():.3f} pu")
        assert drawn(page, ".bus.dark", ".damage") == [len(dark), lines.damaged.sum()]
        assert f": {round(now['load_steps'].p_kw.sum(), 1):,g} kW" in page.inner_text("#timeline")
        if step > 1:
            assert shown["Most loaded"].startswith(f"{100 * lines.loading.max():.0f} %")
            assert "transformer.pole, let pass" in shown["Most loaded"]
            binding = now["phases"].query("bus != 'yard'").v_pu.min()
            assert f"yard, let pass. Where limits bind: {binding:.3f} pu" in shown["Lowest"]
            find(page, "main2")
            own = now["phases"].query("bus == 'main2'")
            each = ", ".join(f"{x.phase} {x.v_pu:.3f}" for x in own.itertuples())
            assert facts(page, "card")[f"Step {step}"] == f"{each} pu"


def test_the_lists_and_sheets_agree_with_the_tables(page, tables, storm):
    back = tables["loads"].dropna(subset="pickup_time").sort_values("pickup_step", kind="stable")
    assert [row[:8] for row in cells(page, "#outages tbody tr")[:-1]] == [
        [x.load, str(x.customers), *times_of(x).values(), duration(x.total_outage_hours), cost]
        for x in back.itertuples()
        for cost in [money(storm[0], x.cost)]
    ]
    for x in back.itertuples():
        find(page, f"load {x.load}")
        assert facts(page, "card").items() >= times_of(x).items()
    sections = tables["sections"].dropna(subset="pickup_time").query("customers > 0")
    assert sorted(row[:6] for row in cells(page, "#customers tbody tr")[:-1]) == sorted(
        [x.section, str(x.loads), str(x.customers), x.pickup_time, x.likely_time, x.late_time]
        for x in sections.itertuples()
    )
    assert [row[:4] for row in cells(page, ".action")] == [
        [str(x.number), x.time, x.action, x.instruction]
        for x in tables["switching_order"].itertuples()
    ]
    assert [row[3:6] for row in cells(page, ".job")] == [
        [x.start_time, x.end_time, duration(x.work_hours)]
        for x in tables["work_lists"].dropna(subset="crew").itertuples()
    ]
    listed = page.locator("#waived li").all_inner_texts()
    assert listed == [f"Step {x.step}: {x.message}" for x in tables["waived"].itertuples()]


@pytest.mark.parametrize("width", [PHONE, DESK])
def test_one_search_finds_every_kind_and_never_a_wrong_customer(page, width):
    resize(page, width)
    for text, title in {
        "HOME12 ": "Load home12",
        "home1": "Load home1",
        "mill2": "Bus mill2",
        "main-23": "Line main-23",
        "switch breaker": "Switch breaker",
        "fuse-mill": "fuse-mill",
        "north": "Crew North",
        "t-4711": "Ticket T-4711",
    }.items():
        assert find(page, text) == title
        assert in_view(page, "#card-title") and drawn(page, ".selected") == [1]
    assert facts(page, "card")["Remark"] == "Wire on the road"
    assert find(page, "home14") == "" and not page.is_visible("#card")
    assert page.inner_text("#search-note").startswith("There is no load, bus, line, switch, crew")
    assert find(page, "home") == "" and page.locator("#matches li").count() == 3
    page.keyboard.type("1")  # a whole id, but also the start of two others
    assert not page.is_visible("#card")
    for key in ("ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    assert page.inner_text("#card-title") == "Load home12"


@pytest.mark.parametrize("width", [PHONE, DESK])
def test_every_id_leads_to_its_place(page, storm, width):
    resize(page, width)
    case = storm[0]
    names = {x.id for x in (*case.buses, *case.lines, *case.loads, *case.crews)} | {"T-4711"}
    bare = """() => {
        const main = document.querySelector("main").cloneNode(true);
        for (const node of main.querySelectorAll("a, svg, .paper, #notes")) node.remove();
        return main.textContent;
    }"""
    assert names.isdisjoint(word.strip(".") for word in re.findall(r"[\w.-]+", page.evaluate(bare)))
    click_all = """links => links.map(link => (link.click(), [
        link.textContent, byId("card-title").textContent,
        document.querySelectorAll(".selected").length,
    ]))"""
    results = page.locator("main a.id").evaluate_all(click_all)
    assert len(results) > 80
    assert all(title.endswith(name) and rings == 1 for name, title, rings in results)


@pytest.mark.parametrize("width", [PHONE, DESK])
def test_back_and_reload_keep_the_step_and_the_selection(page, width):
    resize(page, width)

    def scene():
        return page.input_value("#slider"), page.text_content("#card-title")

    for step in (2, 3, 4):
        show_step(page, step)
    find(page, "home12")
    page.click(".job a[href='#line=mill-12']")
    assert page.url.endswith("#step=4&line=mill-12") and in_view(page, "#diagram")
    page.click("nav a[href='#order']")
    page.reload()
    assert scene() == ("4", "Line mill-12")
    for wanted in (("4", "Load home12"), ("4", ""), ("1", "")):
        page.go_back()
        assert scene() == wanted
    page.goto(page.url + "#step=99&load=nobody")
    assert scene() == ("8", "") and "no load “nobody”" in page.inner_text("#search-note")


@pytest.mark.parametrize("width", [PHONE, DESK])
def test_switches_fuses_and_cuts_keep_their_size_and_are_told_in_words(page, width):
    resize(page, width)
    kinds = [f".{x}.{state}" for x in ("switch", "fuse", "cut") for state in ("opened", "closed")]
    for step, counts, words in (
        (1, [1, 0, 2, 0, 0, 0], "Blown by the storm: fuses fuse-mill and fuse-isle."),
        (2, [0, 1, 2, 0, 1, 0], "Cut open: line main-23."),
        (3, [0, 1, 1, 1, 1, 0], "Back: 100 customers, at load home13."),
        (6, [0, 1, 1, 1, 0, 1], "Rejoined at the cut: line main-23."),
        (7, [0, 1, 1, 1, 0, 1], "Nothing changes."),
    ):
        show_step(page, step)
        assert drawn(page, *kinds) == counts
        assert words in page.locator("#step-changes li").all_inner_texts()
    find(page, "breaker")
    for _ in range(3):
        page.click("#zoom-in")
        size = page.locator("#diagram .switch").evaluate("node => node.getBBox().width")
        assert size == pytest.approx(10, abs=0.01)


def test_a_chart_is_read_by_pointer_and_by_keyboard(page, tables):
    chart = page.locator("#customers-out")
    assert chart.locator(".scale span").all_inner_texts() == ["0", "200", "400", "600"]
    chart.locator("svg").press("ArrowRight")
    assert chart.locator("output").inner_text() == "2026-01-31 07:00 to 2026-01-31 08:00: 134"
    box = chart.locator("svg").bounding_box()
    page.mouse.move(box["x"] + 0.55 * box["width"], box["y"] + 5)  # 09:30, in ten hours from 04:00
    assert chart.locator("output").inner_text().endswith(": 34")


def test_tab_passes_the_page_in_few_stops_and_arrows_reach_the_rest(page):
    stops = 0
    while not page.locator("#waived :focus").count():
        page.keyboard.press("Tab")
        stops += 1
        assert stops < 25
    page.focus("#outages a")
    for key in ("ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    assert page.inner_text("#card-title") == "Load home1"
    assert page.locator("#card:focus").count()
    page.press("#diagram", "Escape")
    assert not page.is_visible("#card")


def brightness(page, selector, name):
    colour = page.locator(selector).first.evaluate(f"node => getComputedStyle(node).{name}")
    return sum(map(int, re.findall(r"\d+", colour)[:3])) / 765


@pytest.mark.parametrize("how", ["system", "button", "forced", "darkened"])
def test_in_the_dark_a_served_load_is_bright_and_a_dark_one_is_not(page, how):
    assert brightness(page, "body", "backgroundColor") == 1
    if how == "button":
        page.click("#theme")
        page.reload()
    elif how == "darkened":
        chromium = page.context.new_cdp_session(page)
        chromium.send("Emulation.setAutoDarkModeOverride", {"enabled": True})
        page.reload()
    else:
        page.emulate_media(color_scheme="dark", forced_colors="active" if how == "forced" else None)
    find(page, "home1")
    show_step(page, 2)
    assert brightness(page, "body", "backgroundColor") < 0.15
    assert brightness(page, "#diagram .bus.dark", "fill") < 0.15
    assert brightness(page, "#diagram .bus[style*='--ink']", "fill") > 0.85
    if how in ("system", "button"):
        page.emulate_media(media="print")
        assert brightness(page, "body", "backgroundColor") == 1


def test_voltage_colours_span_the_limits_and_mark_a_bus_past_them(page):
    show_step(page, 2)
    page.click("[value=voltage]")
    bands = [text for text in page.locator("#legend li").all_inner_texts() if "pu" in text]
    assert (bands[0], bands[-1]) == ("0.950–0.970 pu", "1.030–1.050 pu")
    assert drawn(page, ".bus[style*='volts-low']") == [1]  # the farm


def test_on_a_phone_a_job_and_its_times_are_seen_together(page):
    resize(page, PHONE, 640)
    boxes = "nodes => nodes.map(node => node.getBoundingClientRect().toJSON())"
    assert max(box["right"] for box in page.locator("td").evaluate_all(boxes)) <= PHONE
    assert max(box["height"] for box in page.locator(".job").evaluate_all(boxes)) < 250
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE


def test_each_sheet_prints_alone_with_its_title_breaks_and_permits(page, tables):
    def pages():
        return len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))

    assert pages() <= 8
    page.evaluate("() => { window.print = () => (window.printed = true); }")
    page.click("[data-sheet='crew North'] .print")
    assert page.evaluate("window.printed") and page.title().startswith("Work sheet of crew North")
    page.reload()
    page.emulate_media(media="print")
    text, order = page.inner_text("body"), tables["switching_order"]
    assert text.startswith("Work sheet of crew North") and "plan town, 2026-01-31 06:00" in text
    assert "2026-01-31 08:00 to 09:00" in text and "Wire on the road" in text
    assert "Have crew North close line main-23" in text and "Received by" in text
    permits = order.query("action == 'start work' and subject == 'main-23'").instruction
    assert len(permits) == 2 and all(permit in text for permit in permits)
    assert "mill-12" not in text and "Customers" not in text and pages() == 1

    page.goto(page.url.partition("#")[0] + "#sheet=order")
    text = page.inner_text("body")
    assert text.startswith("Switching order") and "Work sheet" not in text
    assert "Authorised by" in text
    assert all(instruction in text for instruction in order.instruction)
    resize(page, 500)
    lines = "links => Math.max(...links.map(link => link.getClientRects().length))"
    assert page.locator("#order .id").evaluate_all(lines) == 1
