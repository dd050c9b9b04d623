"""Every view, drawn in Chromium from a real result."""

import pytest
from playwright.sync_api import expect

from services.registry import PROCESS_IDS, get_process
from tests.acceptance.dashboard.visitor import NARROW, WIDE, example, finished

MARKUP = "<img src=x onerror=alert(1)>"
# For each process: the example, changes that add its optional parts, and what the view must hold.
VIEWS = {
    "access-audit": (
        "city",
        {},
        ["Access by zone", "Dimensions by", "hour by hour", "Stations, by income", "Lorenz curve"],
    ),
    "outage-inequity": ("city", {}, ["Outages by zone", "Lorenz curve", "What goes with"]),
    "charger-allocation": ("city", {}, ["Before and after", "The trade-off over eta"]),
    "charger-placement": ("small", {"budget_curve": True}, ["The grid", "another budget"]),
    "tariff-design": (
        "manhattan",
        {
            "method": "direct",
            "burden_caps": [0.001, 0.03],
            "frontier": {"health_weights": [0, 3], "climate_weights": [1]},
        },
        ["Price by hour", "Load by hour", "Burden against", "Other burden caps"],
    ),
    "storm-dispatch": ("small", {}, ["What covers", "itinerary", "States of charge", "The saving"]),
    "storm-reschedule": ("late-van", {}, ["How the gap is filled", "itinerary"]),
    "energy-rationing": ("queue", {}, ["Amounts against needs", "The rules side by side"]),
    "station-schedule": ("evening", {}, ["Supply and demand", "The battery", "rules over time"]),
    "sweep": ("small", {}, ["point by point"]),
}


def square(number, columns):
    x, y = number % columns / 10 - 100, number // columns / 10 + 30
    ring = [[x, y], [x + 0.1, y], [x + 0.1, y + 0.1], [x, y + 0.1], [x, y]]
    return {"type": "Polygon", "coordinates": [ring]}


def checkerboard(ids, columns):
    """A synthetic audit of square zones."""
    shapes = [
        {"type": "Feature", "properties": {"id": name}, "geometry": square(number, columns)}
        for number, name in enumerate(ids)
    ]
    return {
        "zones": [
            {"id": name, "population": 1000, "stations": number * 4 // len(ids)}
            for number, name in enumerate(ids)
        ],
        "boundaries": {"type": "FeatureCollection", "features": shapes},
    }


def test_every_view_draws_wide_and_narrow(user, planner):
    jobs = {
        process: planner.submit(process, example(process, name) | changes)
        for process, (name, changes, _) in VIEWS.items()
    }
    for process, job_id in jobs.items():
        answer = planner.result(job_id)["answer"]
        user.page.set_viewport_size(WIDE)
        user.open(f"/runs/{job_id}")
        expect(user.page.locator(".sentence")).to_have_text(answer.replace("`", ""))
        for title in VIEWS[process][2]:
            assert user.card(title).locator(".trace, canvas").count(), (process, title)
        user.press("Every figure and table of this result")
        user.assert_sound()
        user.page.set_viewport_size(NARROW)
        user.assert_sound()
    user.open("/")
    expect(user.page.locator(".sketch > svg:not(.icon)")).to_have_count(len(VIEWS))
    user.assert_sound()


def test_an_allocation_by_access_shows_who_gains_and_no_inequity(user, planner):
    job_id, _ = finished(planner, "charger-allocation", example("charger-allocation", "access"))
    user.open(f"/runs/{job_id}")
    for title in ("Who gains", "Before and after", "The trade-off over need weight"):
        assert user.card(title).locator(".trace, canvas").count(), title
    expect(user.card("What the plan comes to")).not_to_contain_text("Inequity")
    user.assert_sound()


@pytest.mark.parametrize(
    ("process", "name"), [("charger-allocation", "access"), ("access-audit", "city")]
)
def test_a_phone_cuts_no_digit_from_the_figure_beside_a_bar(user, planner, process, name):
    job_id, _ = finished(planner, process, example(process, name))
    user.page.set_viewport_size(NARROW)
    user.open(f"/runs/{job_id}")
    overhangs_px = user.page.locator(".bartext-outside").evaluate_all(
        """labels => labels.map(label => label.getBoundingClientRect().right
            - label.closest("svg").getBoundingClientRect().right)"""
    )
    assert max(overhangs_px) <= 0


def test_every_form_opens_on_a_phone(user):
    user.page.set_viewport_size(NARROW)
    for process in PROCESS_IDS:
        for start in ("", "?example=-"):
            user.open(f"/processes/{process}{start}")
            fields = len(get_process(process).inputs.model_fields)
            assert user.page.locator(".field").count() >= min(3, fields), process
            user.assert_sound()


def test_a_grid_without_coordinates_gets_a_diagram(user, planner):
    inputs = example("charger-placement")
    inputs["grid"]["buses"] = [{"id": bus["id"]} for bus in inputs["grid"]["buses"]]
    job_id, _ = finished(planner, "charger-placement", inputs)
    user.open(f"/runs/{job_id}")
    expect(user.card("The grid")).to_contain_text("this is a diagram")
    assert len(user.map_colours()) >= 3


@pytest.mark.parametrize(
    ("process", "changes", "shown"),
    [
        ("charger-allocation", {"max_added_per_zone": 0}, "What stands in the way"),
        ("tariff-design", {"burden_cap": 0.0001, "method": "direct"}, "No tariff was found"),
    ],
)
def test_an_impossible_question_says_why(user, planner, process, changes, shown):
    job_id, result = finished(planner, process, example(process) | changes)
    assert result["solver"]["status"] == "infeasible"
    user.open(f"/runs/{job_id}")
    expect(user.page.locator(".answer")).to_contain_text("Proven impossible")
    expect(user.page.locator("main")).to_contain_text(shown)
    user.assert_sound()


def test_a_sweep_has_a_line_for_each_value_and_a_failed_point_says_why(user, planner):
    user.expect_refusal(422)
    vary = {"available_kwh": [-1, 50, 100], "rule": ["talmud", "sequential"]}
    sweep = {"process": "energy-rationing", "inputs": example("energy-rationing"), "vary": vary}
    user.open(f"/runs/{finished(planner, 'sweep', sweep)[0]}")
    expect(user.page.locator(".legendtext")).to_have_text(["Rule: talmud", "Rule: sequential"])
    user.card("The points").get_by_role("link").first.click()
    expect(user.page.get_by_role("alert")).to_contain_text("available_kwh")


def test_a_process_with_no_view_of_its_own_gets_tables(user, planner):
    job_id, result = finished(planner, "energy-rationing", example("energy-rationing"))
    job = planner.job(job_id) | {"processID": "new-engine"}
    described = planner.get("/v1/processes/energy-rationing").json() | {"id": "new-engine"}
    user.page.route(f"**/v1/jobs/{job_id}", lambda route: route.fulfill(json=job))
    user.page.route("**/v1/processes/new-engine", lambda route: route.fulfill(json=described))
    user.open(f"/runs/{job_id}")
    expect(user.card("Vehicles").locator("tbody tr")).to_have_count(len(result["vehicles"]))
    expect(user.card("Comparison")).to_contain_text("talmud")


def test_a_map_of_33000_zones_draws_every_page(user, planner):
    inputs = checkerboard([f"z{number}" for number in range(33_000)], columns=200)
    job_id, _ = finished(planner, "access-audit", inputs)
    user.open(f"/runs/{job_id}")
    user.page.get_by_label("Measure").select_option("stations")
    # The zones with three stations all lie beyond the second page of 10,000.
    expect(user.page.locator(".map-legend li")).to_have_text(["0", "1", "2", "3"])
    box = user.page.locator(".map").bounding_box()
    user.page.locator(".map").hover(position={"x": box["width"] / 2, "y": 24})
    expect(user.page.locator(".leaflet-tooltip strong")).to_contain_text("Zone z32")
    assert len(user.map_colours()) >= 4


def test_names_that_look_like_markup_stay_text(user, planner):
    page, link = user.page, '<a href="https://example.org">a</a>'
    audit, _ = finished(planner, "access-audit", checkerboard([MARKUP], columns=1))
    vehicles = [{"id": name, "claim_kwh": 5} for name in (MARKUP, link)]
    queue, _ = finished(planner, "energy-rationing", {"available_kwh": 6, "vehicles": vehicles})
    dataset = planner.upload("table", f"id,{MARKUP}\n1,2\n".encode(), f"{MARKUP}.csv")
    places = {
        f"/runs/{audit}": user.hover_on_map,
        f"/runs/{queue}": lambda: page.locator(".chart").first,
        "/data": lambda: page.locator("tbody"),
        f"/data/{dataset['id']}": lambda: page.locator("h1"),
    }
    for route, place in places.items():
        user.open(route)
        expect(place()).to_contain_text(MARKUP)
        expect(page.locator("main img, .chart .ytick a")).to_have_count(0)


def test_swagger_ui_renders_from_this_server_alone(visitor):
    visitor.page.goto(f"{visitor.url}/docs")
    expect(visitor.page.locator('[data-path="/v1/jobs/{jobID}/results"]')).to_be_visible()
