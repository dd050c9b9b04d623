"""What a planner does at the dashboard, from signing in to a download."""

import csv
import io
import json
import re
from urllib.parse import urlsplit

from playwright.sync_api import expect

from tests.acceptance.dashboard.visitor import example, finished
from tests.support.engines import reference_path

NEW_YORK = {
    "/zones": ["nyc_acs2021_dp05_population_race.csv", "nyc_acs2021_s1901_income.csv"],
    "/stations": ["ny_stations_afdc_2025_04.csv"],
    "/boundaries": ["nyc_modzcta.geojson"],
}
DROP = """(target, [name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    target.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def inputs_of(client, job_id):
    return client.get(f"/v1/jobs/{job_id}/inputs").json()


def test_from_the_new_york_files_to_a_map_and_a_download(user, planner):
    folder, page = reference_path("data", "cities"), user.page
    user.open("/processes/access-audit")
    for pointer, names in NEW_YORK.items():
        field = user.field(pointer)
        field.locator("input[type=file]").set_input_files([folder / name for name in names])
        expect(field.locator(".chosen > .actions strong")).to_have_text(names)
    user.field("/stations").get_by_text("Import report").click()
    expect(user.field("/stations").locator(".report")).to_contain_text("rows kept")
    user.press("Remove the example's data")
    job_id = user.run()

    assert "highways" not in inputs_of(planner, job_id)
    expect(page.locator(".stats").last.locator("strong").first).to_have_text("837")
    by_access = user.map_colours()
    assert len(by_access) >= 6
    page.get_by_label("Measure").select_option("shortfall_stations")
    expect(page.locator(".map-legend")).to_contain_text("Shortfall")
    assert user.map_colours() != by_access

    rows = csv.DictReader(io.StringIO(user.download("CSV, the main table").decode("utf-8-sig")))
    assert sum(int(row["stations"]) for row in rows) == 837
    assert len(json.loads(user.download("GeoJSON: Access by zone"))["features"]) > 170


def test_change_a_value_run_again_and_compare(user, planner):
    user.open("/processes/energy-rationing")
    first = user.run()
    assert inputs_of(planner, first) == example("energy-rationing")

    user.press("Change and run again")
    user.type("/available_kwh", "90.5")
    user.type("/vehicles/0/id", "007")
    second = user.run()
    expected = example("energy-rationing") | {"available_kwh": 90.5}
    expected["vehicles"][0]["id"] = "007"
    assert inputs_of(planner, second) == expected

    user.press("Compare with the run before")
    expect(user.card("Inputs that differ").locator("td")).to_have_text(
        ["Available (kWh)", "150", "90.5", re.compile("ID$"), "ambulance", "007"]
    )
    expect(user.card("Figures that differ")).to_contain_text("\N{MINUS SIGN}59.5")
    expect(user.card("Vehicles")).to_contain_text("Only in B")
    user.press("Both results side by side, each on its own scales")
    expect(user.card("Amounts against needs").locator(".barlayer")).to_have_count(2)


def test_a_files_columns_and_rows_are_chosen_in_the_form(user, planner):
    user.open("/processes/energy-rationing")
    text = "id,wanted,depot\na,10,north\nb,20,south\nc,30,east\n"
    user.field("/vehicles").locator(".source").evaluate(DROP, ["queue.csv", text])
    user.press("Columns and filters")
    for name, key, value in (("columns", "claim_kwh", "wanted"), ("where", "depot", "north, east")):
        user.field(f"/vehicles/{name}").get_by_role("button", name="Add").click()
        user.page.keyboard.type(key)
        user.page.keyboard.press("Tab")
        user.page.keyboard.type(value)
    vehicles = planner.result(user.run())["vehicles"]
    assert [(each["id"], each["claim_kwh"]) for each in vehicles] == [("a", 10), ("c", 30)]


def test_a_fault_is_shown_at_its_field_even_on_a_folded_page(user):
    user.expect_refusal(422)
    user.open("/processes/energy-rationing?example=shortage")
    user.type("/available_kwh", "1,5")
    user.press("40 rows")
    user.press("Next")
    user.type("/vehicles/12/claim_kwh", "-1")
    user.press("Previous")
    user.press("40 rows")
    user.press("Run")
    expect(user.field("/available_kwh").locator(".fault")).to_contain_text("number")
    cell = user.field("/vehicles/12/claim_kwh").locator("input")
    expect(cell).to_be_visible()
    expect(cell).to_have_attribute("aria-invalid", "true")
    cell.fill("30")
    user.type("/available_kwh", "1.5")
    user.run()


def test_a_storm_is_rescheduled_and_swept_with_no_json(user, planner):
    storm, _ = finished(planner, "storm-dispatch", example("storm-dispatch"))
    user.open(f"/runs/{storm}")
    user.press("More")
    user.press("Report a change")
    user.field("/deviations").get_by_role("button", name="Add a row").click()
    user.field("/deviations/0/kind").locator("select").select_option("absent")
    user.type("/deviations/0/vehicle", "van")
    assert planner.result(user.run())["cost_shares"][0]["id"] == "van"

    user.open(f"/processes/sweep?from={storm}")
    user.page.get_by_label("Field to vary").select_option("vehicles.*.max_discharge_kw")
    user.page.get_by_label("Values to try").fill("1, 2.5")
    assert inputs_of(planner, user.run())["vary"] == {"vehicles.*.max_discharge_kw": [1, 2.5]}


def test_a_run_shows_progress_and_can_be_cancelled(user, planner):
    long = {"process": "tariff-design", "inputs": example("tariff-design")}
    job_id = planner.submit("sweep", long | {"vary": {"burden_cap": [0.02] * 50}})
    user.open(f"/runs/{job_id}")
    expect(user.page.get_by_role("progressbar")).to_be_visible()
    user.press("Cancel the run")
    expect(user.page.locator("main")).to_contain_text("This run was cancelled")
    assert planner.job(job_id)["status"] == "dismissed"


def test_a_dropped_file_is_reported_on_or_refused(user, planner):
    user.expect_refusal(422)
    user.open("/data")
    expect(user.card("Files").last).to_contain_text("No files yet")
    target = user.page.locator(".drop", has_text="Zones")
    target.evaluate(DROP, ["zones.csv", "zip,population\n01234,100\n01235,200\n"])
    expect(user.page.locator(".report")).to_contain_text("2 of 2 rows kept")
    target.evaluate(DROP, ["empty.csv", ""])
    expect(user.page.get_by_role("alert")).to_contain_text("empty.csv was not imported")
    user.press("How to read the file")
    expect(user.page.get_by_label("Encoding")).to_be_visible()
    assert [each["name"] for each in planner.get("/v1/datasets").json()["datasets"]] == [
        "zones.csv"
    ]


def test_a_layer_is_published_and_taken_back(user, planner, embedded):
    job_id, _ = finished(planner, "charger-placement", example("charger-placement"))
    user.open(f"/runs/{job_id}")
    row = user.card("Map layers").locator("li").first
    address, public = row.locator("code").inner_text(), embedded.client()
    row.get_by_role("button", name="Publish").click()
    user.page.locator("dialog").get_by_role("button", name="Publish").click()
    expect(row).to_contain_text("Public")
    assert public.get(address).status_code == 200
    row.get_by_role("button", name="Unpublish").click()
    expect(row).to_contain_text("Needs a key")
    assert public.get(address).status_code == 401


def test_a_viewer_reads_but_gets_no_button_that_changes_anything(visitor, planner, embedded):
    job_id, _ = finished(planner, "charger-placement", example("charger-placement"))
    visitor.sign_in(embedded.signed_in("viewer", planner.tenant).key)
    changing = re.compile("^(Run|New run|Change and run again|Publish|Delete.*|Zones.*)$")
    for route in ("/data", "/", "/processes/sweep", f"/runs/{job_id}"):
        visitor.open(route)
        expect(visitor.page.locator("main .button", has_text=changing)).to_have_count(0)
    assert json.loads(visitor.download("JSON, the whole result"))["verified"]


def test_signing_in_by_keyboard_and_out(visitor, planner):
    page = visitor.page
    visitor.expect_refusal(401)
    page.goto(f"{visitor.url}/#key=eqc_mistyped")
    expect(page.get_by_role("alert")).to_contain_text("not known")
    assert "mistyped" not in page.url
    page.keyboard.type(planner.key)
    page.keyboard.press("Enter")
    expect(page.locator(".questions")).to_be_visible()
    page.reload()
    page.get_by_role("button", name="Sign out").click()
    page.reload()
    expect(page.get_by_label("API key")).to_be_visible()


def test_a_missing_run_and_a_failing_server_are_told_apart(user):
    user.expect_refusal(404)
    user.expect_refusal(503)
    user.open("/runs/absent")
    expect(user.page.get_by_role("alert")).to_contain_text("Not found")
    user.page.route("**/v1/jobs?*", lambda route: route.fulfill(status=503), times=1)
    user.open("/runs")
    user.press("Try again")
    expect(user.page.locator("main")).to_contain_text("No runs here")


def test_it_works_under_a_path_prefix_and_with_a_base_map(visitor, planner):
    job_id, _ = finished(planner, "charger-placement", example("charger-placement"))
    page, tiles = visitor.page, []
    visitor.url += "/city/ev"
    page.set_extra_http_headers({"X-Forwarded-Prefix": "/city/ev"})
    basemap = {
        "url": f"{visitor.url}/dashboard/logo.svg?tile={{z}}-{{x}}-{{y}}",
        "attribution": "<b>",
    }
    page.route("**/basemap.json", lambda route: route.fulfill(json=basemap))
    page.on("request", lambda request: tiles.append(urlsplit(request.url).query))
    visitor.sign_in(planner.key)
    visitor.open(f"/runs/{job_id}")
    expect(page.locator(".leaflet-control-attribution")).to_have_text("<b>")
    expect(page.locator(".leaflet-tile-loaded").first).to_be_visible()
    assert any(re.fullmatch(r"tile=\d+-\d+-\d+", query) for query in tiles)
    expect(page.locator(".address").first).to_contain_text(f"{visitor.url}/v1/collections/")
