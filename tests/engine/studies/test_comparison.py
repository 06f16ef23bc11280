"""A study's comparison: the same reservoirs in each scenario, paired intervals, and its files."""

import itertools
import re
from html import unescape
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import overyear
from overyear.analysis.reservoirs.proportions import proportion_of, sums_of
from overyear.options.analysis import ReservoirOptions
from overyear.studies.comparison import flow_summary
from overyear.studies.comparison.outcomes import BasinOutcome, ScenarioOutcome
from overyear.studies.comparison.reservoir_summary import paired_change
from overyear.studies.comparison.summary import Summary, summarise
from overyear.studies.comparison.writing import write_comparison
from support import made_up_record

SITE, OTHER = "=1+1 <script>alert(1)</script>", "site1"
RESERVOIRS = [
    ReservoirOptions.of(site=SITE, demand=0.9, capacity=0.2),
    ReservoirOptions.of(site=OTHER, demand=0.9, reliability=0.95, step="seasonal"),
]
SUMMERS = [1, 1, 1, 1, 1, 0.5, 0.5, 0.5, 1, 1, 1, 1]
SCENARIOS = {
    "baseline": {},
    "summers": {"change_factors": SUMMERS, "start": "2030-04", "realizations": 60},
    "stress-0.8-1": {"change_factors": 0.8, "variability": 1},
    "stress-0.98-1": {"change_factors": 0.98, "variability": 1},
    "stress-0.8-1.2": {"change_factors": 0.8, "variability": 1.2},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The stores of a basin and their summaries. One scenario has a river of half the size."""
    where = tmp_path_factory.mktemp("study")
    record = made_up_record(sites=2).rename(columns={"site0": SITE})
    full, half = (overyear.fit(record * x, "mpar", units="m3/s", year_start=10) for x in (1, 0.5))
    for name, options in (SCENARIOS | {"half": {}}).items():
        store, size = where / f"{name}.zarr", {"realizations": 100, "years": 20, "shard_size": 40}
        overyear.write_ensemble(half if name == "half" else full, store, seed=1, **size | options)
        baseline = None if name == "baseline" else str(where / "baseline.json")
        summarise(str(store), str(where / f"{name}.json"), RESERVOIRS, baseline)
    return where


def basin_of(folder, name="Río #1"):
    scenarios = [
        ScenarioOutcome(
            each,
            str(folder / f"{each}.json"),
            grid="stress" if each.startswith("stress") else None,
            values=options if each.startswith("stress") else {},
            warnings=["Mind <this>."] * each.startswith("stress"),
        )
        for each, options in (SCENARIOS | {"half": {}}).items()
    ]
    scenarios.append(ScenarioOutcome("broken", failure="The disk is full."))
    links = {"Validation report": f"{name}/report.html"}
    return BasinOutcome(name, scenarios, links=links, verdict="It keeps little.", passed=False)


@pytest.fixture(scope="module")
def results(folder):
    write_comparison(str(folder), "plan", [basin_of(folder)])
    return pd.read_csv(folder / "results.csv")


def figures(results, scenario, measure, site=OTHER):
    site = f"'{site}" if site == SITE else site
    return results.query("scenario == @scenario and measure == @measure and site == @site")


def test_a_reservoir_has_the_baselines_volumes_even_where_the_fit_differs(folder, results):
    options = {"site": SITE, "demand": 0.9, "capacity": 0.2}
    (usual,) = overyear.reservoir(folder / "baseline.zarr", **options).itertuples()
    volumes = results.query("measure == 'demand_volume' and reservoir == 1")["value"]
    np.testing.assert_allclose(volumes, [usual.demand_volume] * 6)
    for name in ("baseline", "stress-0.8-1.2", "half"):
        own = overyear.reservoir(folder / f"{name}.zarr", mean_inflow=usual.mean_inflow, **options)
        found = figures(results, name, "reliability", SITE)[["value", "low", "high"]]
        np.testing.assert_allclose(found, own.filter(regex="^reliability(_low|_high)?$"))
    assert figures(results, "half", "reliability", SITE)["value"].item() < 0.1 < usual.reliability


def test_a_sized_reservoir_keeps_its_size_and_says_what_each_scenario_would_need(folder, results):
    options = {"site": OTHER, "demand": 0.9, "reliability": 0.95, "step": "seasonal"}
    for name in ("baseline", "stress-0.8-1"):
        own = overyear.reservoir(folder / f"{name}.zarr", **options)["capacity_volume"].item()
        assert figures(results, name, "capacity_needed")["value"].item() == pytest.approx(own)
    assert results.query("measure == 'capacity_volume' and reservoir == 2")["value"].nunique() == 1
    assert figures(results, "stress-0.8-1", "reliability")["value"].item() < 0.8


def test_a_paired_interval_is_that_of_the_realizations_differences(folder, results):
    failed = []
    for name in ("baseline", "stress-0.98-1"):
        flow = overyear.open_ensemble(folder / f"{name}.zarr")["flow"].sel(site=SITE)
        annual = (flow * flow["time"].dt.days_in_month).to_numpy().reshape(100, 20, 12).sum(axis=2)
        mean = annual.mean() if name == "baseline" else mean  # noqa: F821
        storage, years = 0.2, 0
        for inflow in annual.T / mean:
            years += storage + inflow < 0.9
            storage = np.clip(storage + inflow - 0.9, 0, 0.2)
        failed.append(years / 20)
    test = stats.ttest_rel(*failed).confidence_interval()
    (change,) = figures(results, "stress-0.98-1", "reliability_change", SITE).itertuples()
    assert change.value == pytest.approx(np.mean(failed[0] - failed[1]))
    assert change.high - change.low == pytest.approx(test.high - test.low, rel=0.25)
    (own,) = figures(results, "stress-0.98-1", "reliability", SITE).itertuples()
    assert change.high - change.low < (own.high - own.low) / 2


@pytest.mark.parametrize("rate", [0.002, 0.1])
def test_paired_intervals_cover_the_true_change_19_times_in_20(rate):
    """A realization fails at a rate of its own, and half as often again in the scenario."""
    random, covered, trials = np.random.default_rng(1), 0, 600
    for _ in range(trials):
        rates = 30 * rate * random.gamma(2, 1 / 2, 150)
        before = random.poisson(rates)
        failed = before, before + random.poisson(rates / 2)
        names = "reliability", "reliability_low", "reliability_high"
        rows = [
            dict(zip(names, proportion_of(sums_of(x, 30)).complement(), strict=True))
            for x in failed
        ]
        found = paired_change(*rows, np.corrcoef(failed)[0, 1] if before.any() else 0)
        covered += found["reliability_change_low"] <= -rate / 2 <= found["reliability_change_high"]
    assert 0.95 - 3 * np.sqrt(0.95 * 0.05 / trials) < covered / trials < 0.998


def test_the_flows_figures_are_those_of_the_store(folder, results):
    flow = overyear.open_ensemble(folder / "summers.zarr")["flow"].sel(site=OTHER).load()
    days = flow["time"].dt.days_in_month.to_numpy().reshape(20, 12)
    annual = (flow.to_numpy().reshape(60, 20, 12) * days).sum(axis=2) / days.sum(axis=1)
    for measure, expected in (("mean_flow", annual.mean()), ("annual_sd", annual.std())):
        assert figures(results, "summers", measure)["value"].item() == pytest.approx(expected)
    fan = figures(results, "summers", "median_annual_flow")
    assert list(fan["time"][:2]) == ["2030-04", "2031-04"]
    expected = np.quantile(annual, [0.05, 0.5, 0.95], axis=0).T
    np.testing.assert_allclose(fan[["p05", "value", "p95"]], expected, rtol=1e-6)
    droughts = figures(results, "summers", "drought_flow").query("duration == 1")
    assert list(droughts["return_period"]) == [10, 20, 50, 100]  # 1,200 years hold ten of the last
    np.testing.assert_allclose(droughts["value"], np.sort(annual, None)[[119, 59, 23, 11]], 1e-6)
    changes = figures(results, "summers", "monthly_flow_change").set_index("month")["value"]
    assert set(changes.index[changes < -0.3]) == {"June", "July", "August"}
    np.testing.assert_allclose(
        figures(results, "stress-0.8-1", "drought_flow_change")["value"], -0.2, 1e-5
    )


def test_a_large_ensemble_has_its_means_from_all_and_its_fans_from_the_first(folder, monkeypatch):
    monkeypatch.setattr(flow_summary, "SAMPLE_VALUES", 50 * 20 * 2)
    summarise(str(folder / "baseline.zarr"), str(folder / "few.json"))
    few, whole = (Summary.load(str(folder / name)).flows for name in ("few.json", "baseline.json"))
    assert (few.sampled, whole.sampled) == (50, 100)
    np.testing.assert_array_equal(few.mean, whole.mean)
    first = overyear.open_ensemble(folder / "baseline.zarr")["flow"][:50, :12]
    annual = first.weighted(first["time"].dt.days_in_month).mean("time")
    np.testing.assert_allclose(few.by_year.flows[1, 0], np.median(annual, axis=0), rtol=1e-6)


def test_users_text_stays_text_and_the_page_fetches_nothing(folder, results):
    assert set(results["site"]) == {f"'{SITE}", OTHER}
    page = (folder / "index.html").read_text()
    assert SITE in unescape(page)
    assert not re.search(
        r"<script|<this>|<img|<link|src=|url\(|https?:|" + re.escape(str(folder)), page
    )
    assert 'href="R%C3%ADo%20%231/report.html"' in page


def test_a_message_shows_an_option_as_code_and_a_name_as_it_is(tmp_path):
    failure = "The sites' `model='<b>'` fails at 'a`b`<i>'. Give `hurst`, or ` <u>."
    write_comparison(str(tmp_path), "plan", [BasinOutcome("lost", failure=failure)])
    assert (
        "The sites&#39; <code>model=&#39;&lt;b&gt;&#39;</code> fails at &#39;a`b`&lt;i&gt;&#39;. "
        "Give <code>hurst</code>, or ` &lt;u&gt;."
    ) in (tmp_path / "index.html").read_text()


def test_the_page_has_its_charts_and_its_surface_and_says_what_went_wrong(folder, results):
    page = unescape((folder / "index.html").read_text())
    for text in (
        "Part of this basin failed.",
        "<b>broken:</b> The disk is full.",
        "It keeps little.",
        "stress-0.98-1 and stress-0.8-1.2:</b> Mind <this>.",
        "Its years are not the baseline's",
        'aria-label="Change in mean flow"',
        'aria-label="The 5-year drought"',
        'aria-label="summers"',
    ):
        assert text in page
    surface = page.partition('class="surfaces"')[2].partition("</table>")[0]
    grid = results.query("measure == 'reliability' and reservoir == 1").pivot_table(
        "value", "grid_change_factors", "grid_variability"
    )
    cells = [f"{100 * x:.2f}".replace("nan", "\N{EN DASH}") for x in grid.to_numpy().ravel()]
    assert re.findall(r"<td[^>]*>([^<]*)", surface) == cells


def test_a_third_list_gives_a_surface_for_each_of_its_first_values(folder, tmp_path):
    summary, places = str(folder / "baseline.json"), itertools.product((1.0, 2.0), "xy", range(13))
    grid = [
        ScenarioOutcome(f"g{a}{b}{c}", summary, grid="g", values={"a": a, "b": b, "c": float(c)})
        for a, b, c in places
    ]
    basin = BasinOutcome("one", [ScenarioOutcome("baseline", summary), *grid])
    write_comparison(str(tmp_path), "plan", [basin])
    page = (tmp_path / "index.html").read_text()
    assert "a down, b across; c = 11; the first 12 of 13 tables" in page
    assert "c = 12" not in page
    assert "Here are 10 of the 53 scenarios" in page


def test_several_basins_get_an_overview_that_names_the_failed_one(folder, tmp_path):
    lost = BasinOutcome("lost", [ScenarioOutcome("baseline", failure="No file.")], "No file.")
    write_comparison(str(tmp_path), "plan", [basin_of(folder), lost])
    index = (tmp_path / "index.html").read_text()
    assert index.count("No file.") == 1
    assert "<b>lost:</b> No file." in index
    assert "did not pass validation in Río #1" in index
    assert "nothing to compare" in (tmp_path / "lost/comparison.html").read_text()
    assert set(pd.read_csv(tmp_path / "results.csv")["basin"]) == {"Río #1"}
    (tmp_path / "Río #1/report.html").touch()
    for page in tmp_path.rglob("*.html"):
        for link in re.findall(r'href="([^"#]+)"', page.read_text()):
            assert (page.parent / unquote(link)).is_file(), link


def test_a_scenario_of_annual_steps_gets_a_warning(folder, tmp_path):
    flow = overyear.open_ensemble(folder / "baseline.zarr")["flow"][:5, ::12]
    with pytest.warns(overyear.OveryearWarning, match="other steps than the baseline's"):
        summarise(
            flow.assign_attrs(seasons=1),
            str(tmp_path / "annual.json"),
            RESERVOIRS,
            str(folder / "baseline.json"),
        )


def test_a_damaged_summary_is_named(tmp_path):
    (tmp_path / "summary.json").write_text('{"sites": ')
    with pytest.raises(overyear.StoreError, match="Delete it, and run the study again"):
        Summary.load(str(tmp_path / "summary.json"))
