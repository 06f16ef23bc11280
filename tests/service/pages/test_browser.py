import re

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import overyear
from service.serving import ODD_SITES, assert_same_flows, program, slowly
from support import made_up_record, wait_until

PATIENCE = 300_000  # milliseconds
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=OFFLINE)
        expect.set_options(timeout=PATIENCE)
        yield browser
        browser.close()


@pytest.fixture
def page(served, browser):
    """A page that must fetch nothing from elsewhere, run no stray script and log no error."""
    faults = []
    page = browser.new_page(base_url=served.url, timezone_id="Europe/Athens")
    page.set_default_timeout(PATIENCE)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda d: d.accept() if d.type == "confirm" else faults.append(d.dismiss()))
    page.on("request", lambda r: r.url.startswith(served.url) or faults.append(r.url))
    page.on("console", lambda m: "Content Security" in m.text and faults.append(m.text))
    page.goto("/")
    page.get_by_label("Token").fill(served.token)
    press(page, "Sign in")
    yield page
    page.close()
    assert faults == []


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def follow(within, name):
    within.get_by_role("link", name=name, exact=True).first.click()


def fill(within, **values):
    for label, value in values.items():
        within.get_by_label(label.replace("_", " "), exact=True).fill(value)


def assert_fits_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.set_viewport_size({"width": 1280, "height": 720})


def test_three_basins_under_four_scenarios_are_compared_and_kept_up_to_date(served, page, tmp_path):
    basins = {name: made_up_record(2, 25, seed) for seed, name in enumerate(("Ash", "Elm", "Oak"))}
    for name, record in basins.items():
        record[:-1].to_csv(tmp_path / f"{name}.csv")
        record[-1:].to_csv(tmp_path / f"{name} in September.csv")
        follow(page, "Records")
        page.get_by_label("Files").set_input_files(tmp_path / f"{name}.csv")
        fill(page, Unit="m3/s")
        press(page, "Upload")

    follow(page, "Studies")
    follow(page, "New study")
    fill(page.locator("section").first, Name="Plan", Realizations="40", Years="25")
    for number, name in enumerate(basins, start=1):
        if number > 1:
            press(page, "Add a basin")
        basin = page.get_by_role("group", name=f"Basin {number}")
        basin.get_by_label("Record", exact=True).select_option(name)
    scenarios = {
        "dry": {"Change_factors": "0.8"},
        "drying": {"Change_factors": "0.8", "Ramp_years": "twenty"},
        "wild": {"Variability": "1.2"},
    }
    for number, (name, options) in enumerate(scenarios.items(), start=2):
        if number > 2:
            press(page, "Add a scenario")
        fill(page.get_by_role("group", name=f"Scenario {number}"), Name=name, **options)
    press(page, "Add a reservoir")
    press(page, "Save and run")
    drying = page.get_by_role("group", name="Scenario 3")
    expect(drying).to_contain_text("must be a whole number")
    assert_fits_a_phone(page)
    fill(drying, Ramp_years="20")
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("3 basins, 3 fits and 12 ensembles")
    press(page, "Save and run")
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.get_by_role("heading", level=1)).to_contain_text(re.compile("complete|failed"))
    assert_fits_a_phone(page)
    study = page.url
    prefect = page.get_by_role("link", name="See it in Prefect").get_attribute("href")
    run = served.api.json(f"/v1/studies/{study.rpartition('/')[2]}/latest")
    assert prefect.endswith(run["flow_run_id"])

    with page.expect_download() as download:
        follow(page, "Download results.csv")
    results = pd.read_csv(download.value.path())
    assert len(results.groupby(["basin", "scenario"])) == 12
    reliability = results[results.measure == "reliability"].set_index("scenario").value
    assert reliability["dry"] < reliability["baseline"]
    follow(page, "Open the comparison")
    for name in (*basins, *scenarios):
        expect(page.locator("body")).to_contain_text(name)

    page.goto(study)
    press(page, "Set the schedule")
    for name in basins:
        follow(page.get_by_role("row", name=f"{name} version 1"), "Add new months")
        page.get_by_label("Files of new months").set_input_files(
            tmp_path / f"{name} in September.csv"
        )
        press(page, "Add the months")
        expect(page.get_by_role("heading", level=1)).to_have_text(f"{name} version 2")
        page.goto(study)
    address = f"/v1/studies/{study.rpartition('/')[2]}/latest"
    whole = {overyear.read_record(record).digest for record in basins.values()}

    def has_run_on_the_whole_records():
        records = served.api.json(address)["records"].values()
        return {served.api.json(f"/v1/records/{each}")["digest"] for each in records} == whole

    wait_until(slowly(has_run_on_the_whole_records, 1), 300)
    page.reload()
    expect(page.get_by_role("row", name="latest")).to_contain_text("by a schedule")
    press(page, "Delete")
    page.wait_for_url("**/studies")


def test_a_hydrologist_goes_from_a_file_to_flows_and_a_schedule(served, page, tmp_path):
    """The sites have names that would do harm anywhere they did not stay text."""
    file = tmp_path / "basin.csv"
    made_up_record(sites=4, years=40).set_axis(ODD_SITES, axis=1).to_csv(file)

    page.get_by_label("Files").set_input_files(file)
    fill(page, Name="<i>Basin</i>", Unit="m3/s")
    page.get_by_text("If the file is misread").click()
    page.get_by_label("Decimal").select_option("point")
    press(page, "Upload")
    expect(page.get_by_role("heading", level=1)).to_have_text("<i>Basin</i> version 1")
    for site, figure in zip(ODD_SITES, page.get_by_role("figure").all(), strict=True):
        assert figure.inner_text().startswith(site)
        assert figure.locator("path.flow").first.get_attribute("d").count(",") == 479

    page.get_by_text("More options of this model").click()
    page.get_by_label("Model", exact=True).select_option("coupled")
    page.get_by_label("Coupling", exact=True).select_option("S/S")
    page.get_by_label("Model", exact=True).select_option("")
    expect(page.get_by_label("Coupling", exact=True)).to_be_hidden()  # and it is not sent
    page.get_by_label("Hurst coefficient").fill("1.5")
    press(page, "Fit")
    expect(page.locator("#fit").get_by_role("alert")).to_contain_text("less than 1")
    expect(page.get_by_label("Hurst coefficient")).to_have_value("1.5")
    page.get_by_label("Hurst coefficient").fill("0.8")
    press(page, "Fit")
    expect(page.get_by_role("row", name=ODD_SITES[0]).first).to_contain_text("0.80")
    page.get_by_label("Site to plot").select_option("../x")
    page.wait_for_url(re.compile("site="))
    expect(page.get_by_role("img", name="Skewness")).to_be_visible()
    assert_fits_a_phone(page)

    fill(page, Realizations="60", Years="40", Seed="9")
    press(page, "Generate")
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.get_by_role("heading", level=1)).to_contain_text("complete")
    assert page.locator("figure path.observed").first.get_attribute("d").count(",") == 39
    ensemble = page.url
    with page.expect_download() as download:
        press(page, "Download")
    parameters = overyear.fit(overyear.read_record(file, units="m3/s"), hurst=0.8)
    table = pd.read_csv(download.value.path()).iloc[:, 4:]
    expected = overyear.generate(parameters, 60, 40, seed=9, uncertainty=True)
    assert_same_flows(table.to_numpy().reshape(expected.shape), expected)

    follow(page, "Repeat on a schedule")
    expect(page.get_by_label("Cron expression")).to_be_hidden()
    page.get_by_label("Run", exact=True).select_option("every year")
    fill(page, Time="05:00")
    press(page, "Set the schedule")
    press(page, "Pause")
    expect(page.get_by_role("heading", level=1)).to_contain_text("paused")
    schedule = served.api.json(f"/v1/schedules/{page.url.rpartition('/')[2]}")
    assert (schedule["record_name"], schedule["timezone"]) == ("<i>Basin</i>", "Europe/Athens")
    assert (schedule["fit"]["hurst"], schedule["realizations"]) == (0.8, 60)
    assert schedule["cron"] == "0 5 1 1 *"
    press(page, "Delete")
    page.wait_for_url("**/schedules")

    press(page, "Sign out")
    page.goto(ensemble)
    page.get_by_label("Token").fill("a guess")
    press(page, "Sign in")
    expect(page.get_by_role("alert")).to_contain_text("unknown or revoked")


def test_the_api_browser_shows_parameters_and_schemas_and_makes_calls(served, page):
    follow(page, "API")

    def opened(method, path):
        operation = page.locator(f".opblock-{method}").filter(
            has=page.locator(f'[data-path="{path}"]')
        )
        operation.locator(".opblock-summary-control").click()
        return operation

    def status_of(operation):
        operation.get_by_role("button", name="Execute").click()
        return expect(operation.locator(".live-responses-table tbody .response-col_status"))

    listing, issuing = opened("get", "/v1/records"), opened("post", "/v1/tokens")
    expect(listing).to_contain_text("The most items to list.")
    for operation in (listing, issuing):
        operation.get_by_role("button", name="Try it out").click()
    status_of(listing).to_contain_text("200")
    status_of(issuing).to_contain_text("401")  # a cookie alone changes nothing

    press(page, "Authorize")
    page.locator(".modal-ux input").fill(served.token)
    page.get_by_role("button", name="Apply credentials").click()
    press(page, "Close")
    status_of(issuing).to_contain_text("201")
    issuing.get_by_role("tab", name="Schema").first.click()
    expect(issuing).to_contain_text("TokenBody")
