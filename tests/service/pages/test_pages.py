import io
import re
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import overyear
from daily_flows import river_days
from overyear.export_names import EXPORT_WEIGHT
from service.serving import ODD_SITES, TOKEN, assert_same_flows
from support import made_up_record


@pytest.fixture
def post(api):
    """Sign in, and return a function that posts a form and gives the path that it leads to."""
    api.post("/sign-in", data={"token": TOKEN})
    csrf = re.search(r'name="csrf" value="(\w+)"', api.get("/").text)[1]

    def submit(path, files=None, **fields):
        response = api.post(path, data=fields | {"csrf": csrf}, files=files)
        assert response.status_code == 303, re.findall('role="alert">(.*)', response.text)
        return response.headers["location"]

    return submit


@pytest.mark.parametrize(
    "options", [{"model": "mpar"}, {"model": "sma"}, {"model": "mpar", "seasons": "4"}]
)
def test_every_page_that_a_link_leads_to_shows_odd_names_as_text(api, post, work, options):
    frame = made_up_record(sites=8, years=30)
    frame.iloc[5:9, 1], frame.iloc[:, 7] = np.nan, 0
    frame.columns = [*ODD_SITES, *frame.columns[4:]]
    odd = {"name": ODD_SITES[0]}
    record = post(
        "/records",
        {"file": ("<script>alert.csv", frame.to_csv())},
        units=ODD_SITES[0],
        **odd,
    )
    fit = post(f"{record}/fit", **options)
    work()
    ensemble = post(f"{fit}/generate", realizations="3", years="1")
    post(f"{fit}/generate", realizations="1", years="12", change_factors="0.9")
    schedule = post(
        "/schedules",
        record_name=ODD_SITES[0],
        cron="0 0 1 1 *",
        realizations="1",
        years="2",
        sites="=1+1",
        **options,
    )
    post(f"{schedule}/run")
    work()
    post(f"{ensemble}/exports", format="csv")
    work()
    post(post(f"{fit}/generate", realizations="2", years="2") + "/cancel")
    post(f"{record}/fit", model="mpar")
    api.send("/v1/tokens", **odd)

    seen, waiting = set(), ["/"]
    while waiting:
        page = api.get(waiting.pop())
        assert page.status_code == 200, page.url
        if page.headers["content-type"].startswith("text/html"):
            assert "<script>alert" not in page.text
            assert not re.search(r' d="[^"]*(nan|inf)', page.text)
            links = {unescape(link) for link in re.findall(r'href="(/[^"#]*)', page.text)} - seen
            seen, waiting = seen | links, waiting + list(links)
    assert {
        record,
        f"{record}?first=6",
        "/studies/new/form",
        fit,
        ensemble,
        schedule,
        "/tokens",
        "/docs",
    } <= seen
    assert "&lt;script&gt;alert(1)" in api.get(record).text


def test_a_double_click_makes_one_ensemble_with_the_factors_in_its_file(
    api, post, work, parameters, tmp_path
):
    file = tmp_path / "factors.csv"
    file.write_text(
        "month,factor\n" + "".join(f"{month},{0.5 + month / 16}\n" for month in range(1, 13))
    )
    fit = post("/parameter-sets", {"file": ("basin.json", parameters.file)})
    form = {
        "files": {"change_factors_file": ("f.csv", file.read_bytes())},
        "nonce": "n",
        "seed": "3",
    }
    (ensemble,) = {post(f"{fit}/generate", realizations="2", years="2", **form) for _ in range(2)}
    work()
    expected = overyear.generate(parameters, 2, 2, seed=3, change_factors=file)
    assert_same_flows(overyear.open_ensemble(api.json(f"/v1{ensemble}")["store"]).flow, expected)


def test_a_record_has_one_row_however_many_months_are_added_on_its_page(api, home):
    frame = made_up_record(sites=2, years=12)
    page = home.send("/records", files={"file": ("basin.csv", frame[:-2].to_csv())})
    assert "The record has no unit" in page.text
    page = page.send("/units", units="cfs")
    late = {"file": ("new.csv", frame[-1:].to_csv())}
    page = page.send("/append", files=late, status=422)
    assert "give \u201cAllow gaps\u201d" in page.text
    page = page.send("/append", files=late, allow_gaps="true")
    assert "adds 1962-09 to 1962-09 from new.csv to version 2" in page.text
    listed = home.open("/").text
    assert (listed.count("basin version"), listed.count("2 earlier versions")) == (1, 1)
    assert "basin version 3" in listed


def test_a_copy_of_an_ensemble_differs_only_in_what_was_changed(api, home, work, parameters):
    sites = parameters.content.sites
    asked = {"realizations": 2, "years": 2, "variability": 1.25, "ramp_years": 2}
    asked |= {"change_factors": {sites[0]: [0.9] * 11 + [2 / 3], sites[1]: 1.1}}
    first = api.send("/v1/ensembles", parameter_set_id=api.imported(parameters)["id"], **asked)
    page = home.open(f"/ensembles/{first['id']}").follow("Copy with changes")
    page = page.send("/generate", years="1.5", status=422)
    assert "\u201cYears\u201d cannot be '1.5': it must be a whole number." in page.text
    page = page.send("/generate", years="1,000")
    copy = api.json(f"/v1{page.path}")
    same = [*asked, "seed", "name", "start", "uncertainty"]
    assert {key: copy[key] for key in same} == {key: first[key] for key in same} | {"years": 1000}
    scenario = "flows \u00d7 0.6667 to 1.1 at 2 sites, variability \u00d7 1.25, reached in 2 years"
    assert f"basin {scenario}" in page.text
    assert home.open("/ensembles").text.count(f"basin {scenario}") == 2


def test_only_annual_records_are_offered_to_be_split(api, home, work):
    record = made_up_record(2, 12, start="1950-01")
    parameters = overyear.fit(overyear.read_record(record), "mpar")
    api.upload(record.to_csv(), name="monthly")
    api.upload(record.resample("YS").mean().to_csv(), name="rings")
    page = home.open(f"/parameter-sets/{api.imported(parameters)['id']}")
    menu = re.search(r'<select[^>]*name="annual".*?</select>', page.html, re.DOTALL)[0]
    assert re.findall(r'value="(\w+)"', menu) == ["rings"]
    page = page.send("/generate", realizations="2", annual="rings", years="", uncertainty="")
    work()
    assert api.json(f"/v1{page.path}")["years"] == 12
    assert page.open(page.path).text.startswith("basin the years of rings complete")


def test_a_schedule_like_an_ensemble_keeps_its_options_when_its_time_is_changed(api, home, work):
    record = api.upload(made_up_record(sites=2, years=20).to_csv())
    fit = api.send("/v1/parameter-sets", record_id=record["id"], model="mpar", year_start=4)
    work()
    asked = {"realizations": 2, "years": 2, "change_factors": {"site1": [0.5] * 12}}
    ensemble = api.send("/v1/ensembles", parameter_set_id=fit["id"], **asked)
    page = home.open(f"/ensembles/{ensemble['id']}").follow("Repeat on a schedule")
    page = page.send("/schedules").send("/pause").send("/edit", repeat="year", month="10")
    schedule = api.json(f"/v1{page.path}")
    asked |= {"cron": "0 6 1 10 *", "fit": {"model": "mpar", "year_start": 4}, "paused": True}
    assert asked.items() <= schedule.items()


def test_the_forms_of_an_ensemble_work_as_they_are_first_shown(api, home, work, ensemble):
    api.upload()
    page = home.open(f"/ensembles/{ensemble['id']}")
    assert api.get(f"{page.path}/flows", params=page.fields("/flows")).is_success
    ordered = [page.send(form) for form in ("/reservoirs", "/exports", "/report")]
    sized = page.send("/reservoirs", find="capacity")
    selection = page.send("/selections", count="3")
    work()
    reservoirs, export, report = (page.open(each.path) for each in ordered)
    table = pd.read_csv(io.StringIO(api.get(f"{reservoirs.path}/reservoir.csv").text))
    rows = api.json(f"/v1{reservoirs.path}/files/reservoir.json")
    assert len(table) == 9
    assert table.reliability.tolist() == pytest.approx([row["reliability"] for row in rows])
    assert "Capacity needed" in page.open(sized.path).text
    assert "Download flows.csv" in export.text
    verdict = api.json(f"/v1{report.path}/files/report.json")["summary"][0]
    assert report.text.startswith("Validation report of basin")
    assert verdict in report.text
    assert "<title>Validation of basin<" in report.follow("Open the report").html

    chosen = page.open(selection.path).send("/exports")
    work()
    rows = api.json(f"/v1{selection.path}/files/selection.json")
    table = pd.read_csv(io.StringIO(api.get(f"/v1{chosen.path}/files/flows.csv").text))
    weights = table.groupby("realization")[EXPORT_WEIGHT].first().to_dict()
    assert weights == pytest.approx({row["realization"]: row["weight"] for row in rows}, abs=1e-5)


def test_a_daily_network_is_fitted_generated_and_exported_from_the_forms(api, home, work):
    days = river_days(1, years=20, start="2000-01-01")[0].to_pandas().iloc[:, :2].cumsum(axis=1)
    above, below = days.columns
    page = home.send("/records", files={"file": ("river.csv", days.to_csv())}, units="m3/s")
    links = {"network_file": ("links.csv", f"site,downstream\n{above},{below}\n{below},\n")}
    page = page.send("/fit", files=links, hurst="2", status=422)
    page = page.send("/fit", hurst="")  # the refusal kept the file's content
    work()
    assert api.json(f"/v1{page.path}")["options"]["network"] == {above: below, below: None}
    page = page.open(page.path).send("/generate", realizations="2", years="1", step="day")
    work()
    page = page.open(page.path)
    assert page.text.startswith("river daily")
    total = pd.read_csv(
        io.StringIO(api.get(f"{page.path}/flows", params=page.fields("/flows")).text)
    )
    assert len(total) == 2 * 366
    export = page.send("/exports", flows="local", step="month")
    work()
    local = pd.read_csv(io.StringIO(api.get(f"/v1{export.path}/files/flows.csv").text))
    entering = (total[below] - total[above]).groupby([total.realization, total.month]).mean()
    np.testing.assert_allclose(local[below], entering, rtol=1e-3)


def test_damage_that_an_analysis_meets_is_mended_with_the_button_that_it_names(
    api, home, work, ensemble
):
    path = f"/ensembles/{ensemble['id']}"
    page = home.open(path)
    shard = Path(ensemble["store"], "flow/c/3/0/0")
    shard.write_bytes(b"flip" + shard.read_bytes()[4:])
    job = api.send(f"/v1{path}/selections", count=2)
    work()
    failed = home.open(f"/analyses/{job['id']}")
    assert all("Check and repair" in each.text for each in (failed, page))
    page.send("/resume")
    work()
    failed.send("/resume")
    work()
    api.completed("analyses", job)
