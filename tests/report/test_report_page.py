"""The report in headless Chromium."""

import shutil

import pytest
from report_examples import (
    MARKUP,
    crew_storm,
    idle,
    lone_bus,
    priced,
    regulated,
    small_storm,
    wandering,
)
from support import generator, line, load, make_case, make_plan, step

from relight._report.page import write_report

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    names = ("chromium", "chromium-browser", "google-chrome")
    if (program := next(filter(None, map(shutil.which, names)), None)) is None:
        pytest.skip("no Chromium is on the PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a report. Every test also fails on a script error, or a request for anything else."""
    page, path = browser.new_page(offline=True), tmp_path / "report.html"
    requests, errors = set(), []
    page.on("request", lambda request: requests.add(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text))

    def open_report(case, plan, **options):
        write_report(case, plan, path, **options)
        page.goto(path.as_uri())
        return page

    yield open_report
    page.close()
    assert (requests, errors) == ({path.as_uri()}, [])


def facts(page, name):
    terms, values = (
        page.locator(f"#{name}-facts {tag}").all_text_contents() for tag in ("dt", "dd")
    )
    return dict(zip(terms, values, strict=True))


def drawn(page, *kinds, within="#diagram"):
    """How many symbols of each kind; those that look alike share a path."""
    count = (
        "nodes => nodes.map(node => node.getAttribute('d') ?? 'M').join('').split('M').length - 1"
    )
    totals = [page.locator(f"{within} {kind}").evaluate_all(count) for kind in kinds]
    return [n // 2 if kind == ".damage" else n for kind, n in zip(kinds, totals, strict=True)]


def test_it_leads_with_cost_gap_verdict_and_last_customer(visit):
    case, plan = small_storm(currency="EUR", start_time="2026-01-31T22:30")
    page = visit(case, plan)
    values = page.locator(".headlines .value").all_inner_texts()
    assert values == ["1,082 EUR", "1.06 %", "✓ Accepted", "Not in this plan"]
    assert "No plan costs less than 1,070 EUR" in page.inner_text("#gap")
    assert (
        "1 of 3 interrupted loads still dark when it ends, at 2026-02-01 03:30"
        in page.inner_text("#last")
    )

    capacitor = load("e", 0, -50)  # stays dark, but is no customer
    case = case.replace(loads=[*case.to_dict()["loads"][:3], capacitor])
    costs = {"objective": 1032, "interruption_cost": 1000, "bound": None}
    plan = plan.replace(**costs)
    values = visit(case, plan).locator(".headlines .value").all_inner_texts()
    assert values == ["1,032 EUR", "Not proven", "✓ Accepted", "2026-01-31 23:30"]


def test_the_verdict_on_a_linear_plan_says_whether_it_holds_under_ac(visit):
    lines, sources = [line("s", "a", closed=False), line("a", "b", r_ohm=20)], [generator("a", 100)]
    case = make_case(lines, [load("b", 100)], generators=sources, steps=1)
    assert "and under AC" in visit(case, idle(case)).inner_text("#verdict")
    flat_out = priced(case, make_plan({"b": 1}, [step(["a-b"], {"G": 1}, {"G": 100})]))
    page = visit(case, flat_out)  # the line loses 2 kW that G does not have
    assert page.inner_text("#verdict .value") == "⚠ Fails under AC"
    assert "Under AC it has 1 fault." in page.inner_text("#verdict")
    assert "G delivers 102.1 kW" in page.inner_text("#faults") and not page.locator(".good").count()
    assert page.is_visible("#order .warning") and page.locator(".action").count()


def test_a_replanned_gap_says_what_it_rests_on(visit):
    case, plan = small_storm()
    page = visit(case, plan.replace(bound=None, replanned={"after_step": 2, "bound": 1082}))
    assert "No plan that keeps steps 1 to 2 costs less than 1,082" in page.inner_text("#gap")
    assert page.inner_text("#order").count("already carried out") == 2


def test_faults_come_first_and_the_order_is_withheld(visit):
    case, plan = small_storm()
    page = visit(case, plan.replace(pickup_step={"b": 1, "c": 2, "e": 4}))
    assert "Rejected" in page.inner_text("#verdict") and "%" not in page.inner_text("#gap")
    assert "Step 4: load e is served on dead bus e" in page.inner_text("#faults")
    assert "Withheld" in page.inner_text("#order") and not page.locator(".action").count()
    page.click("#faults button")
    assert page.input_value("#slider") == "4"


def test_the_keyboard_alone_drives_it(visit):
    page = visit(*small_storm())
    kinds = ".damage", ".dark", ".halo.peak", ".halo", ".driving", ".open"

    def tab_to(selector):
        for _ in range(8):
            page.keyboard.press("Tab")
            if page.locator(f"{selector}:focus").count():
                return
        pytest.fail(f"Tab does not reach {selector}")

    assert drawn(page, *kinds) == [2, 2, 1, 1, 1, 2]
    assert facts(page, "source")["M"] == "On the road from bus s to bus c; ends 100 % full"
    tab_to("#slider")
    page.keyboard.press("ArrowRight")
    assert drawn(page, *kinds) == [2, 1, 1, 2, 0, 2]
    assert "at bus a to 1.020 pu" in facts(page, "step")["Voltage"]
    assert page.get_attribute("#slider", "aria-valuetext") == "Step 2, T+01:00 to T+02:00"
    page.keyboard.press("End")
    assert drawn(page, *kinds) == [1, 1, 0, 0, 0, 1]

    tab_to("[name=colour]")
    before = page.inner_html("#diagram")
    page.keyboard.press("ArrowRight")
    assert " pu" in page.inner_text("#legend") and page.inner_html("#diagram") != before

    tab_to("#diagram")
    views = [page.inner_html("#diagram")]
    for key in ("+", "ArrowLeft", "0"):
        page.keyboard.press(key)
        views.append(page.inner_html("#diagram"))
    assert len(set(views)) == 3 and views[0] == views[-1]

    tab_to("#load")
    for _ in "abc":
        page.keyboard.press("ArrowDown")
    assert facts(page, "load") == {
        "Customer": "shop, 100 kW, at bus c",
        "Back": "T+01:00, step 2",
        "Outage": "2 h",
        "Cost": "1,000",
        "Surge": "1.30 × (130 kW), normal after 2 h",
        "Now": "Normal; bus at 0.999 pu",
    }


def test_a_click_selects_a_load(visit):
    page = visit(*small_storm())
    page.locator("#slider").fill("2")
    page.hover("#diagram .dark", force=True)
    assert page.inner_text("#pointed") == "Bus e: dead"
    page.click("#diagram .dark", force=True)
    assert facts(page, "load")["Back"] == "Not in this plan"
    assert facts(page, "load")["Outage"] == "6 h or more"
    assert facts(page, "load")["Why"] == "Cut off. No source gets past unrepaired line a-e."
    assert "unrepaired line a-e" in page.inner_text("#outages")
    assert facts(page, "customer")["SAIDI"] == "about 135 min or more"
    page.click("#outages button")
    assert facts(page, "load")["Customer"] == "home, 80 kW, at bus b"
    assert drawn(page, ".selected") == [1]


def test_crews_customers_and_the_saving(visit):
    page = visit(*crew_storm(), spread=0.3)
    assert "20 % below the 200 of the best plan found for the priority" in page.inner_text("#cost")
    assert facts(page, "customer")["CAIDI"] == "174 min"
    assert "leaves out slower drives" in page.inner_text("#customers")
    assert page.locator(".gantt .repairing").all_inner_texts() == ["s-a", "b-c", "b-c", "s-d"]
    page.locator("#slider").fill("2")
    assert facts(page, "source") == {
        "C": "Repairs line s-a, then drives to line b-c, then repairs line b-c",
        "D": "Repairs line s-d",
    }
    assert page.locator("#diagram .crew").all_text_contents() == ["C", "D"]


def test_phases_taps_and_limits_let_pass(visit):
    page = visit(*regulated(1.05))
    assert "three-phase power flow. Let pass, and listed below: 1" in page.inner_text("#verdict")
    assert facts(page, "step")["Highest"] == "1.050 pu on phase a of bus a"
    assert facts(page, "step")["Most loaded"] == "173 % on phase a of line s-a"
    assert page.inner_text("#taps").split() == ["Taps", "transformer.reg", "+8", "by", "hand"]
    assert page.locator("#waived li").count() == 1
    page.select_option("#load", "0")
    assert facts(page, "load")["Now"] == "Normal; bus at a 1.050 pu"
    page.click("[value=phases]")
    assert page.get_attribute("#diagram .line", "stroke") == "#e69f00"


def test_ids_that_look_like_markup_stay_text(visit):
    case, plan = small_storm(MARKUP, name="</title>" + MARKUP[1], currency="<b>", notes=[MARKUP[0]])
    page = visit(case, plan.replace(solver=MARKUP[0]))
    for index, name in enumerate(MARKUP[:3], 1):
        page.select_option("#load", str(index))
        assert facts(page, "load")["Customer"].endswith(name)
        assert name in page.inner_text("#outages")
    assert all(name in page.inner_text("#order") for name in MARKUP[3:])
    assert page.title().endswith(case.name)
    assert page.locator("img, b, script").count() == 2 and page.evaluate("window.ran") is None


@pytest.mark.parametrize(
    "example",
    [lone_bus, lambda: small_storm([c * 200 for c in "bcegmf"]), lambda: wandering(1, 533, 2)],
    ids=["one bus", "long ids", "533 buses"],
)
def test_every_bus_is_in_view_on_a_phone_and_a_desk(visit, example):
    case, plan = example()
    page = visit(case, plan)
    for width in (360, 1600):
        page.set_viewport_size({"width": width, "height": 800})
        page.evaluate("new Promise(requestAnimationFrame)")
        assert drawn(page, ".bus", ".line") == [len(case.buses), len(case.lines)]
        assert "NaN" not in page.inner_html("#feeder")
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_on_paper_each_stage_replaces_the_slider(visit):
    case, _ = small_storm()
    page = visit(case, idle(case))
    assert page.pdf().startswith(b"%PDF")
    page.emulate_media(media="print")
    assert not page.is_visible("#slider") and page.is_visible("#order table")
    assert page.is_visible("#stages")
    stages = [f"#stages figure:nth-child({number}) > svg" for number in (1, 2, 3)]
    assert [drawn(page, ".damage", within=stage) for stage in stages] == [[2], [1], [0]]
