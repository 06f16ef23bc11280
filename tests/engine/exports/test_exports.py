import calendar
import datetime
import json
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyarrow import parquet

import overyear
from overyear.exports import exporting
from support import made_up_record, write_store

SITES = ["Río Alto", '=1+1,"x"', "../time", "time"]
YEARS, START = 6, "2259-10"  # runs past 2262, where timestamps in nanoseconds end
DATES = [(2259 + (9 + n) // 12, (9 + n) % 12 + 1) for n in range(12 * YEARS + 1)]
DAYS = np.array([calendar.monthrange(*date)[1] for date in DATES[:-1]])
CHOSEN = [1, 4, 5, 6, 10]


@pytest.fixture(scope="module")
def record():
    return replace(overyear.read_record(made_up_record(sites=4, years=32)), sites=tuple(SITES))


@pytest.fixture(scope="module")
def store(record, tmp_path_factory):
    where = tmp_path_factory.mktemp("exports") / "s.zarr"
    parameters = overyear.fit(record, "mpar", units="m3/s")
    return write_store(where, parameters, realizations=11, years=YEARS, start=START, shard_size=3)


@pytest.fixture(scope="module")
def flows(store):
    return overyear.open_ensemble(store).flow.to_numpy()


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    """Make even these exports stream in several parts."""
    monkeypatch.setattr(exporting, "BATCH_VALUES", 600)
    monkeypatch.setattr(exporting, "PARTS_AT_ONCE", 2)


def test_csv_holds_the_very_values_and_no_formula(store, flows, tmp_path):
    done = overyear.export(store, tmp_path / "f.csv", "csv", realizations="10,4:7,1,5")
    table = pd.read_csv(tmp_path / "f.csv")
    assert list(table)[4:] == ["Río Alto", '\'=1+1,"x"', "../time", "time_2"]
    assert table.realization.tolist() == np.repeat(CHOSEN, 72).tolist()
    assert table.time[:72].tolist() == [f"{year}-{month:02d}-01" for year, month in DATES[:-1]]
    assert list(zip(table.year[:72], table.month[:72], strict=True)) == DATES[:-1]
    assert np.array_equal(table.iloc[:, 4:].to_numpy("f4"), flows[CHOSEN].reshape(-1, 4))
    assert "'time' is time_2" in done.notes[0]


def test_parquet_holds_the_chosen_sites_as_volumes_of_real_months(store, flows, tmp_path):
    path = tmp_path / "f.parquet"
    overyear.export(store, path, "parquet", sites=SITES[1::-1], units="hm3", years=2)
    table = pd.read_parquet(path)
    expected = flows[:, :24, 1::-1] * DAYS[:24, None] * 0.0864
    np.testing.assert_allclose(table[SITES[1::-1]], expected.reshape(-1, 2), rtol=2e-7)
    assert table.time[23] == pd.Timestamp("2261-09-01")
    assert json.loads(parquet.read_schema(path).metadata[b"overyear"])["units"] == "hm3"


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_netcdf_reads_back_with_its_dates_past_2262(store, flows, tmp_path, engine):
    if engine == "netcdf4":
        pytest.importorskip("netCDF4", reason="Unidata's own library is not installed")
    overyear.export(store, tmp_path / "f.nc", "netcdf", realizations=CHOSEN)
    dates = xr.coders.CFDatetimeCoder(time_unit="s")
    with xr.open_dataset(tmp_path / "f.nc", engine=engine, decode_times=dates) as data:
        edges = np.array([f"{year}-{month:02d}" for year, month in DATES], "datetime64[s]")
        assert np.array_equal(data.time, edges[:-1])
        assert np.array_equal(data.time_bounds[:, 1], edges[1:])
        assert np.array_equal(data.flow, flows[CHOSEN])
        assert data.realization.values.tolist() == CHOSEN
        assert data.site.values.tolist() == data.station_id.values.tolist() == SITES
        assert data.station_id.attrs["cf_role"] == "timeseries_id"
        assert (data.flow.units, data.flow.cell_methods) == ("m3 s-1", "time: mean")


def test_netcdf_has_no_string_named_for_its_dimension_yet_selects_by_site(store, flows, tmp_path):
    overyear.export(store, tmp_path / "f.nc", "netcdf")
    with h5py.File(tmp_path / "f.nc") as file:
        assert (file["site"].dtype, file["site"].ndim) == ("S1", 2)
    with xr.open_dataset(tmp_path / "f.nc", engine="h5netcdf", decode_times=False) as data:
        assert np.array_equal(data.flow.sel(site="Río Alto"), flows[..., 0])


def test_dates_past_the_year_9999_are_written_or_refused(record, tmp_path):
    parameters = overyear.fit(record, "mpar", units="hm3")
    store = write_store(tmp_path / "s", parameters, realizations=1, years=4, start="9997-10")
    for form in ("csv", "parquet", "netcdf"):
        overyear.export(store, tmp_path / form, form)
    last = np.datetime64("10001-09-01")
    assert pd.read_csv(tmp_path / "csv").time.iloc[-1] == str(last)
    assert pd.read_parquet(tmp_path / "parquet").time.to_numpy()[-1] == last
    dates = xr.coders.CFDatetimeCoder(time_unit="s")
    assert (
        xr.load_dataset(tmp_path / "netcdf", engine="h5netcdf", decode_times=dates).time[-1] == last
    )
    with pytest.raises(overyear.InputError, match="Give `years=1` or fewer"):
        overyear.export(store, tmp_path / "traces", "riverware")


def test_riverware_traces_count_from_one_and_start_at_the_months_end(store, flows, tmp_path):
    overyear.export(store, tmp_path / "out", "riverware", realizations="0,4", units="acre-ft/month")
    assert sorted(path.name for path in tmp_path.glob("out/trace*")) == ["trace1", "trace5"]
    slots = sorted(path.name for path in tmp_path.glob("out/trace5/*"))
    assert slots == ["1_1_x.Inflow", "Rio_Alto.Inflow", "time.Inflow", "time_2.Inflow"]
    lines = (tmp_path / "out/trace5/Rio_Alto.Inflow").read_text().splitlines()
    assert lines[:2] == ["start_date: 2259-10-31 24:00", "units: acre-ft/month"]
    expected = flows[4, :, 0] * DAYS * 86400 / 1233.48184
    np.testing.assert_allclose(np.array(lines[2:], float), expected, rtol=3e-7)


def test_seasons_that_riverware_lacks_are_spread_over_months_and_keep_their_water(record, tmp_path):
    store = write_store(tmp_path / "s", overyear.fit(record, "mpar", units="TAF", seasons=4))
    done = overyear.export(store, tmp_path / "out", "riverware", realizations=0)
    monthly = np.loadtxt(tmp_path / "out/trace1/Rio_Alto.Inflow", skiprows=2)
    seasonal = overyear.open_ensemble(store).flow[0, :, 0]
    np.testing.assert_allclose(monthly.reshape(-1, 3).sum(axis=1), 1000 * seasonal, rtol=1e-6)
    assert "spread" in done.notes[-1]


@pytest.mark.parametrize(
    ("units", "parameter", "labels", "factor"),
    [(None, "FLOW", ("CMS", "PER-AVER"), 1), ("m3", "VOLUME", ("M3", "PER-CUM"), DAYS * 86400)],
)
def test_dss_reads_back_stamped_at_period_ends_past_2262(
    store, flows, tmp_path, hecdss, units, parameter, labels, factor
):
    overyear.export(store, tmp_path / "f.dss", "dss", realizations=CHOSEN, units=units)
    with hecdss.HecDss(str(tmp_path / "f.dss")) as file:
        assert len(list(file.get_catalog())) == 4 * len(CHOSEN)
        series = file.get(f"//Rio_Alto/{parameter}//1Month/C:000011|OVERYEAR/")
    assert series.times == [datetime.datetime(*date, 1) for date in DATES[1:]]
    assert (series.units, series.data_type) == labels
    np.testing.assert_allclose(series.values, flows[10, :, 0] * factor, rtol=2e-7)


def test_calendar_years_stay_years_in_dss(record, tmp_path, hecdss):
    parameters = overyear.fit(record, "sma", units="hm3", year_start=1)
    store = write_store(tmp_path / "s", parameters, start="2030-01")
    overyear.export(store, tmp_path / "years", "dss")
    (tmp_path / "years").rename(tmp_path / "years.dss")
    with hecdss.HecDss(str(tmp_path / "years.dss")) as file:
        series = file.get("//Rio_Alto/VOLUME//1Year/C:000001|OVERYEAR/")
    assert series.times == [datetime.datetime(year, 1, 1) for year in range(2031, 2035)]
    assert np.array_equal(series.values, overyear.open_ensemble(store).flow[0, :, 0])


@pytest.mark.filterwarnings("ignore:This model runs from")
def test_the_pywr_model_runs_as_it_is_and_passes_all_the_water(store, flows, tmp_path, pywr):
    overyear.export(store, tmp_path / "out", "pywr", realizations="4:7")
    expected = np.repeat(flows[4:7].sum(axis=2).T, DAYS, axis=0) * 86400
    np.testing.assert_allclose(pywr("basin outlet"), expected, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:This model runs from")
def test_a_pywr_reservoir_has_our_water_balance(store, tmp_path, pywr):
    ours = overyear.reservoir(store, site=SITES[0], demand=0.9, capacity=0.2, step="seasonal")
    mean, years = ours.mean_inflow[0] / 1000, DAYS.reshape(YEARS, 12).sum(axis=1)
    demand = np.repeat(0.9 * mean / years, years)
    overyear.export(store, tmp_path / "out", "pywr", sites=SITES[:1], units="ML/day")
    document = json.loads((tmp_path / "out/model.json").read_text())
    wanted = {"type": "arrayindexed", "values": demand.tolist()}
    document["nodes"] += [
        {
            "name": "lake",
            "type": "storage",
            "max_volume": 0.2 * mean,
            "initial_volume_pc": 1,
            "cost": -1,
        },
        {"name": "town", "type": "output", "max_flow": wanted, "cost": -10},
    ]
    document["edges"] = [["Rio_Alto", "lake"], ["lake", "town"], ["lake", "basin outlet"]]
    (tmp_path / "out/model.json").write_text(json.dumps(document))
    supply = pywr("town")

    shortfall = np.add.reduceat(demand[:, None] - supply, DAYS.cumsum() - DAYS)
    failed = shortfall > 1e-7 * mean
    assert 0 < failed.mean() < 0.5
    assert 1 - failed.mean() == pytest.approx(ours.step_reliability[0], 1e-12)
    assert failed.reshape(YEARS, 12, -1).any(axis=1).sum() == ours.failed_years[0]
    assert supply.mean() / demand.mean() == pytest.approx(ours.volumetric_reliability[0], 1e-7)


@pytest.mark.parametrize(
    ("form", "options", "message"),
    [
        ("excel", {}, "`format` cannot be 'excel'"),
        ("csv", {"realizations": "5:12"}, "holds 0:11"),
        ("csv", {"realizations": "-1"}, "counted from 0"),
        ("csv", {"realizations": "3:3"}, "cannot be '3:3'"),
        ("csv", {"sites": "Rio Alto"}, "Río Alto"),
        ("csv", {"years": 7}, "the store holds 6"),
        ("csv", {"units": "buckets"}, "`units` cannot be 'buckets'"),
        ("csv", {"units": "cfs", "store_units": "mm"}, "mm cannot be converted to cfs"),
        ("pywr", {"units": "cfs"}, "volumes a day"),
        ("riverware", {"units": "km3"}, "not written in km3"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(store, tmp_path, form, options, message):
    with pytest.raises(overyear.InputError, match=message):
        overyear.export(store, tmp_path / "out", form, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore:This model runs from")
def test_an_unknown_unit_is_refused_only_where_it_is_needed(record, tmp_path):
    store = write_store(tmp_path / "s", overyear.fit(record, "mpar"))
    assert overyear.export(store, tmp_path / "f.nc", "netcdf").units is None
    for form in ("pywr", "riverware", "dss"):
        with pytest.raises(overyear.InputError, match=f"{form}.* needs the unit .* `store_units"):
            overyear.export(store, tmp_path / form, form)
    assert overyear.export(store, tmp_path / "pywr", "pywr", store_units="GL").units == "hm3/day"


def test_only_an_export_is_replaced_and_only_when_asked(store, tmp_path):
    overyear.export(store, tmp_path / "out", "riverware", realizations="0:2")
    with pytest.raises(overyear.StoreError, match="`overwrite=True`"):
        overyear.export(store, tmp_path / "out", "riverware")
    overyear.export(store, tmp_path / "out", "riverware", realizations=[2], overwrite=True)
    assert [path.name for path in tmp_path.glob("out/trace*")] == ["trace3"]
    with pytest.raises(overyear.StoreError, match="no export"):
        overyear.export(store, tmp_path, "riverware", overwrite=True)
    with pytest.raises(overyear.StoreError, match="is a folder"):
        overyear.export(store, tmp_path / "out", "csv", overwrite=True)
    with pytest.raises(overyear.InputError, match="within the store"):
        overyear.export(store, store / "zarr.json", "csv", overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
