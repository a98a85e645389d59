"""The report of small plans in headless Chromium."""

import pytest
from order_storms import staged_pickup
from page_reading import cells, drawn, facts, find, resize, show_step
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
from support.builders import CLASSES

pytestmark = pytest.mark.slow


def test_customers_come_first_and_then_cost_and_proof(visit):
    case, plan = small_storm(currency="EUR", start_time="2026-01-31T22:30")
    page = visit(case, plan)
    values = page.locator(".headlines .value").all_inner_texts()
    assert values[:4] == ["about 3", "Not in this plan", "Not in this plan", "about 1"]
    assert values[4:] == ["1,082 EUR", "1.06 %", "✓ Accepted"]
    assert "66 % of those out come back. Half are back at 2026-01-31 23:30." in page.inner_text(
        "#most"
    )
    assert "No plan costs less than 1,070 EUR" in page.inner_text("#gap")
    assert "1 load still dark when the plan ends, at 2026-02-01 03:30" in page.inner_text("#left")

    capacitor = load("e", 0, -50, "shunt")  # stays dark, but is no customer
    classes = CLASSES | {"shunt": CLASSES["free"]}
    case = case.replace(loads=[*case.to_dict()["loads"][:3], capacitor], classes=classes)
    costs = {"objective": 1032, "interruption_cost": 1000, "bound": None}
    plan = plan.replace(**costs)
    values = visit(case, plan).locator(".headlines .value").all_inner_texts()
    assert values[:4] == ["about 2", "2026-01-31 23:30", "2026-01-31 23:30", "None"]
    assert values[4:] == ["1,032 EUR", "Not proven", "✓ Accepted"]


def test_the_verdict_on_a_linear_plan_says_whether_it_holds_under_ac(visit):
    lines, sources = [line("s", "a", closed=False), line("a", "b", r_ohm=20)], [generator("a", 100)]
    case = make_case(lines, [load("b", 100)], generators=sources, steps=1)
    assert "and under AC" in visit(case, idle(case)).inner_text("#verdict")
    flat_out = priced(case, make_plan({"b": 1}, [step(["a-b"], {"G": 1}, {"G": 100})]))
    page = visit(case, flat_out)  # the line loses 2 kW that G does not have
    assert page.inner_text("#verdict .value") == "⚠ Fails under AC"
    assert "Under AC it has 1 fault." in page.inner_text("#verdict")
    assert "G delivers 102.1 kW" in page.inner_text("#faults") and not page.locator(".good").count()
    assert page.locator("#out").bounding_box()["y"] < page.locator("#faults").bounding_box()["y"]
    assert page.is_visible("#order .warning") and page.locator(".action").count()


def test_a_replanned_gap_says_what_it_rests_on(visit):
    case, plan = small_storm()
    page = visit(case, plan.replace(bound=None, replanned={"after_step": 2, "bound": 1082}))
    assert "No plan that keeps steps 1 to 2 costs less than 1,082" in page.inner_text("#gap")
    assert page.inner_text("#order").count("already carried out") == 2


def test_so_does_a_gap_under_own_constraints(visit):
    case, plan = small_storm()
    page = visit(case, plan.replace(own_constraints=["fuel", "noise"]))
    assert "No plan under the own constraints fuel and noise costs less" in page.inner_text("#gap")


def test_faults_come_first_and_the_order_is_withheld(visit):
    case, plan = small_storm()
    page = visit(case, plan.replace(pickup_step={"b": 1, "c": 2, "e": 4}))
    assert "Rejected" in page.inner_text("#verdict") and "%" not in page.inner_text("#gap")
    assert "Step 4: load e is served on dead bus e" in page.inner_text("#faults")
    assert "Withheld" in page.inner_text("#order") and not page.locator(".action").count()
    assert page.locator("#faults").bounding_box()["y"] < page.locator("#out").bounding_box()["y"]
    assert "Do not give it out" in page.inner_text("#last")
    assert find(page, "load e") and "rejected" in facts(page, "card")["Why"]
    page.click("#faults a")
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
    assert facts(page, "step")["Highest"] == "1.020 pu at bus b"
    assert facts(page, "step")["Most loaded"] == "8 % on line s-a"
    changes = page.locator("#step-changes li").all_inner_texts()
    assert changes == ["M arrives at bus c.", "M starts.", "Back: about 1 customer, at load c."]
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

    page.keyboard.type("/c\n")
    assert facts(page, "card") == {
        "Planned": "T+01:00",
        "Load": "shop, 100 kW, at bus c",
        "Customers": "about 1",
        "Outage": "2 h",
        "Cost": "1,000",
        "Surge": "1.30 × (130 kW), normal after 2 h",
        "Step 5": "Normal; bus at 0.999 pu",
        "Same id": "bus c",
    }


def test_a_click_selects_a_load(visit):
    page = visit(*small_storm())
    show_step(page, 2)
    page.hover("#diagram .dark", force=True)
    assert page.inner_text("#pointed") == "Load e: Dark; bus dead"
    page.click("#diagram .dark", force=True)
    assert facts(page, "card")["Planned"] == "Not in this plan"
    assert facts(page, "card")["Outage"] == "6 h or more"
    assert facts(page, "card")["Why"] == "Cut off. No source gets past unrepaired line a-e."
    assert "unrepaired line a-e" in page.inner_text("#outages")
    assert facts(page, "customer")["SAIDI"] == "about 135 min or more"
    page.click("#outages td a")
    assert facts(page, "card")["Load"] == "home, 80 kW, at bus b"
    assert drawn(page, ".selected") == [1]


def test_crews_customers_and_the_saving(visit):
    page = visit(*crew_storm(), spread=0.3)
    assert "20 % below the 200 of the best plan found for the priority" in page.inner_text("#cost")
    assert facts(page, "customer")["CAIDI"] == "174 min"
    assert "leaves out slower drives" in page.inner_text("#customers")
    assert page.locator(".gantt .repairing").all_inner_texts() == ["s-a", "b-c", "b-c", "s-d"]
    show_step(page, 2)
    assert facts(page, "source") == {
        "C": "Repairs line s-a, then drives to line b-c, then repairs line b-c",
        "D": "Repairs line s-d",
    }
    assert page.locator("#diagram .crew").all_text_contents() == ["C", "D"]


def test_calls_back_locks_and_the_limit_on_switching_are_shown(visit):
    page = visit(*staged_pickup(manual_operations=2))
    assert "s-z: Locked open." in page.inner_text("#orders")
    calls = cells(page, ".calls tbody tr")
    assert [row[0] for row in calls] == ["T+01:00", "T+02:00"]
    assert "Have crew C close line a-b" in calls[1][1]
    show_step(page, 2)
    assert "Open at its jumpers, though repaired: line a-b." in page.inner_text("#step-changes")
    assert facts(page, "step")["Switched by hand"] == "1 of at most 2"


def test_the_map_says_when_the_order_has_left_the_plan(visit):
    page = visit(*small_storm())
    for number in (2, 3, 5):
        show_step(page, number)
        assert page.is_visible("#parted") == (number >= 3)


def test_a_repair_that_was_never_cut_is_not_drawn_as_a_cut(visit):
    lines = [
        line("s", "a"),
        line("a", "b", cut_clear=True),
        line("a", "c", cut_clear=True, closed=False),
    ]
    case = make_case(lines, [load("b", 10, outage_hours=None)], steps=1)
    assert drawn(visit(case, idle(case)), ".cut.closed", ".cut.opened") == [0, 1]


def test_a_section_that_one_fault_keeps_dead_points_to_fuses_and_cuts(visit):
    case, _ = crew_storm()
    case = case.replace(damage=[{"line": "b-c", "repair_hours": 9}])
    steps = [step(["s-a", "s-d", "b-c"])] * 6
    page = visit(case, priced(case, make_plan({"a": 1, "c": None}, steps)))
    assert "Add steps or crews. With “preset: field”" in page.inner_text("#causes")


def test_phases_taps_and_limits_let_pass(visit):
    page = visit(*regulated(1.05))
    assert "three-phase power flow. Let pass, and listed below: 1" in page.inner_text("#verdict")
    assert facts(page, "step")["Highest"] == "1.050 pu on phase a of bus a"
    assert facts(page, "step")["Most loaded"] == "173 % on phase a of line s-a, let pass"
    assert facts(page, "source")["Taps"] == "transformer.reg +8 by hand"
    assert page.locator("#waived li").count() == 1
    assert find(page, "transformer.reg") == "Switch s-a"
    find(page, "a")
    assert facts(page, "card")["Step 1"] == "Normal; bus at a 1.050 pu"
    page.click("[value=phases]")
    assert page.get_attribute("#diagram .line", "style") == "stroke: #e69f00"


def test_overloads_let_pass_are_ranked_by_their_share_of_the_rating(visit):
    case, plan = regulated(1.0)
    data = case.to_dict()
    (small,), (home,) = data["lines"], data["loads"]  # 17 A on a rating of 10
    ratings = {"name": "large", "regulator": None, "max_amps": 150, "accepted_amps": 200}
    large = small | {"id": "s-b", "to": "b", "elements": [small["elements"][0] | ratings]}
    case = case.replace(
        buses=[*data["buses"], data["buses"][1] | {"id": "b"}],
        lines=[large, small],
        loads=[home, home | {"id": "b", "bus": "b", "p_kw": 1000}],  # 173 A
    )
    page = visit(case, priced(case, plan.replace(steps=[step(["s-a", "s-b"])])))
    first, second = page.locator("#waived li").all_inner_texts()
    assert "s-a carries 17." in first and "s-b carries 17" in second


def test_ids_that_look_like_markup_stay_text(visit):
    case, plan = small_storm(MARKUP, name="</title>" + MARKUP[1], currency="<b>", notes=[MARKUP[0]])
    page = visit(case, plan.replace(solver=MARKUP[0]))
    for name in MARKUP[:3]:
        assert find(page, name) == f"Load {name}"
        page.reload()
        assert facts(page, "card")["Load"].endswith(name)
        assert name in page.inner_text("#outages")
    assert all(name in page.inner_text("#order") for name in MARKUP[3:])
    assert page.title().endswith(case.name)
    assert page.locator("img, #cost b, script").count() == 2 and page.evaluate("window.ran") is None


@pytest.mark.parametrize(
    "example",
    [lone_bus, lambda: small_storm([c * 200 for c in "bcegmf"]), lambda: wandering(1, 533, 2)],
    ids=["one bus", "long ids", "533 buses"],
)
def test_every_bus_is_in_view_on_a_phone_and_a_desk(visit, example):
    case, plan = example()
    page = visit(case, plan)
    for width in (360, 1600):
        resize(page, width)
        assert drawn(page, ".bus", ".line") == [len(case.buses), len(case.lines)]
        assert "NaN" not in page.inner_html("#feeder")
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_on_paper_each_stage_replaces_the_slider(visit):
    case, _ = small_storm()
    page = visit(case, idle(case))
    assert page.pdf().startswith(b"%PDF")
    page.emulate_media(media="print")
    assert not page.is_visible("#slider") and page.is_visible("#order table")
    assert page.is_visible("#stages") and not page.is_visible("#search")
    stages = [f"#stages figure:nth-child({number}) > svg" for number in (1, 2, 3)]
    assert [drawn(page, ".damage", within=stage) for stage in stages] == [[2], [1], [0]]


def test_a_crew_is_drawn_where_it_spends_most_of_the_step(visit):
    case, plan = crew_storm()
    jobs = [("s-a", "D", 1.1, 2.1), ("s-d", "D", 2.6, 3.6)]  # it leaves a at 2.1, for half an hour
    keys = "line", "crew", "start_hours", "end_hours"
    closed = [["s-d"], [], [], *[["s-a"]] * 3]
    plan = plan.replace(
        repairs=[dict(zip(keys, job, strict=True)) for job in jobs],
        steps=[step([*lines, "b-c"]) for lines in closed],
        pickup_step={"a": 4, "c": None},
        later_outages=[{"load": "d", "after_step": 1, "pickup_step": None}],
    )
    page = visit(case, priced(case, plan))

    def ring(text):
        find(page, text)
        return [page.get_attribute("#diagram .selected", axis) for axis in ("cx", "cy")]

    for number, place in ((2, "bus a"), (3, None), (4, "bus s")):
        show_step(page, number)
        assert (ring("crew D") == ring(place or "bus a")) == bool(place)
        assert drawn(page, ".badge.driving") == [place is None]


def test_numbers_and_words_are_not_taken_for_ids(visit):
    case = make_case([line("s", "1"), line("1", "a"), line("a", "2")], [load("2", 10)])
    page = visit(case, idle(case))
    links = "text => linked(text).filter(part => part.href).map(part => part.hash)"
    for text, wanted in {
        "In step 1, phase a of bus 2 has 1 load.": ["#bus=2"],
        "Load 2 at buses 1, a and 2 more": ["#load=2", "#bus=1", "#bus=a"],
        "Open lines s-1 and a-2, and line 1-ab.": ["#line=s-1", "#line=a-2"],
    }.items():
        assert page.evaluate(links, text) == wanted


def updated(changes):
    """Two hours on: a has been back for one, after two without power, and b waits for its line."""
    lines = [line("s", "a"), line("s", "b")]
    loads = [
        load("a", 10, kind="home", outage_hours=None, profile=[1.5625, 1.1875, 1], customers=7)
    ]
    first = {"steps": 5, "start_time": None, "updated_at_hours": 2, "crews": [], "outage_hours": {}}
    first |= {"load_profiles": {}, "generator_profiles": {}, "buses": [], "lines": []}
    past = {
        "hours": 2,
        "outages": [{"load": "a", "from_hours": -3, "to_hours": -1}],
        "interruption_costs": {"a": 20, "b": 40},
        "switch_operations": 1,
        "under_way": {},
        "running": [],
        "switched_off": [],
        "assumptions": ["The job on line s-b is taken to need 2 h more."],
        "first": first | {"damage": [{"line": "s-a", "repair_hours": 1, "ticket": "T1"}]},
        "log": [{"at_hours": 0.75, "event": "repaired", "subject": "s-a"}],
        "edits": [],
    }
    loads.append(load("b", 20, outage_hours=3, customers=3))
    case = make_case(lines, loads, damage={"s-b": 2}, past=past, start_time="2026-01-31T08:00")
    prices = {"job_change_price": 50, "later_customer_price": 2}
    plan = make_plan(
        {"b": 3},
        [step(["s-a"]), step(["s-a"]), step(["s-a", "s-b"])],
        updated={"changes": changes, "published_hours": {"b": 2}} | prices,
    )
    return case, priced(case, plan)


def test_an_update_says_what_moved_and_counts_the_whole_storm(visit):
    later = {"change": "later", "subject": "b", "before": "09:00", "after": "10:00", "customers": 3}
    page = visit(*updated([later]))
    assert page.inner_text("#out .value") == "3" and "Back so far: 7." in page.inner_text("#out")
    assert page.locator("#moved summary").all_inner_texts() == [
        "3 customers (1 load) planned later",
        "1 assumption, where the log is silent",
    ]
    assert "b: Was 09:00, now 10:00." in page.text_content("#moved")
    assert page.inner_text("#cost .value") == "104"  # 62 so far, 40 at b and one more switch
    assert facts(page, "customer")["Customer-minutes"] == f"{60 * (7 * 2 + 3 * 5):,}"
    assert facts(page, "step")["Surging"] == "1 load"
    find(page, "a")
    shown = facts(page, "card")
    assert (shown["Status"], shown["Cost"]) == ("Back since 2026-01-31 07:00", "20")
    assert shown["Step 1"].startswith("1.56 × normal (decay)")
    find(page, "b")
    assert facts(page, "card")["Moved"] == "Planned before this update: 09:00."
    assert find(page, "T1") and facts(page, "card")["Logged"] == "Repaired, 2026-01-31 06:45"

    assert "Nothing. Every crew keeps its list" in visit(*updated([])).inner_text("#moved")
    page = visit(*updated([later | {"change": "time lost", "after": None}]))
    assert page.inner_text("#moved.bad .warning").endswith("lost their restoration time")
    assert page.is_visible("#moved li a")
