import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from overyear.errors import InputError
from overyear.options.analysis import ExportOptions, ReservoirOptions
from overyear.options.fit import FitOptions
from overyear.options.generation import Request
from overyear.options.reading import ReadOptions
from overyear.studies import document
from overyear.studies.checking import check_study, load_study
from overyear.studies.document import Study, parse_toml
from overyear.studies.inputs import Files
from overyear.studies.mistakes import StudyMistakes
from overyear.studies.names import check_name
from overyear.studies.planned import basin_seed

SIZE = "realizations = 40\nyears = 10\n"
UPPER = '[basins.upper]\nrecord = "upper.csv"\nunits = "m3/s"\n'
LOWER = '[basins.lower]\nrecord = "lower.csv"\nunits = "m3/s"\n'
MONTHS = [0.9, 0.9, 1, 1, 0.8, 0.7, 0.6, 0.6, 0.7, 0.8, 0.9, 0.9]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, sample):
    folder, frame = tmp_path_factory.mktemp("records"), sample.to_frame().iloc[: 12 * 15]
    frame.columns = list("ABCD")
    frame[["A", "B"]].to_csv(folder / "upper.csv")
    frame[["C", "D"]].to_csv(folder / "lower.csv")
    frame[["C"]].iloc[:30].to_csv(folder / "short.csv")
    frame[["A", "B"]].to_csv(folder / "commas.csv", sep=";", decimal=",")
    (folder / "noise.csv").write_text("no flows here")
    rows = "".join(f"{month},0.8,0.6\n" for month in range(1, 13))
    (folder / "factors.csv").write_text(f"month,A,C\n{rows}")
    (folder / "links.csv").write_text("site,downstream\nA,B\nB,\n")
    return folder


@pytest.fixture
def check(folder):
    return lambda text: check_study(parse_toml(text), Files(folder))


@pytest.fixture
def mistakes(check):
    def found(text):
        with pytest.raises(StudyMistakes) as raised:
            check(text)
        return [(each.where, each.message) for each in raised.value.mistakes]

    return found


def ensembles(study, basin=0):
    return {each.name: each for each in study.basins[basin].ensembles}


def test_every_option_of_the_library_has_its_place_in_the_document():
    homes = {
        document.Study: [Request],
        document.StudyScenario: [Request],
        document.StudyBasin: [Request, ReadOptions, FitOptions],
        document.StudyReservoir: [ReservoirOptions],
        document.StudyExport: [ExportOptions],
    }
    for part, groups in homes.items():
        options = {name for group in groups for name in group.model_fields} - {"overwrite"}
        assert options <= part.model_json_schema()["properties"].keys()


def test_a_document_is_the_same_as_toml_and_as_json():
    text = f'{SIZE}{UPPER}year_start = "Oct"\n[scenarios.dry]\nchange_factors = [0.8, 0.9]\n'
    written = parse_toml(text)
    assert json.loads(Study.of(written).model_dump_json(exclude_unset=True)) == written


def test_a_scenario_overrides_its_basin_and_a_basin_the_study(check):
    study = check(
        f"{SIZE}uncertainty = true\nramp_years = 5\n{UPPER}years = 20\n{LOWER}"
        "[scenarios.dry]\nchange_factors = 0.8\nuncertainty = false\n"
        "[scenarios.dry.basins.lower]\nchange_factors = 0.5\nyears = 7\n"
    )
    found = {
        (basin.name, each.name): (
            each.request.years,
            each.request.uncertainty,
            each.request.ramp_years,
            each.change_factors and each.change_factors["factor"][0],
        )
        for basin in study.basins
        for each in basin.ensembles
    }
    assert found == {
        ("upper", "baseline"): (20, True, None, None),
        ("upper", "dry"): (20, False, 5, 0.8),
        ("lower", "baseline"): (10, True, None, None),
        ("lower", "dry"): (7, False, 5, 0.5),
    }
    flows = 4 * 40 * 12 * 2 * (20 + 20 + 10 + 7)
    assert flows < study.size.bytes < 1.01 * flows
    assert str(study.size).startswith("2 basins, 2 fits and 4 ensembles: 160 realizations in")


@pytest.mark.parametrize(
    ("scenarios", "names"),
    [
        ("", ["baseline"]),
        ("[scenarios.dry]\nvariability = 2\n[scenarios.today]\n", ["today", "dry"]),
        ("[scenarios.today]\n[scenarios.baseline]\nyears = 3\n", ["baseline", "today"]),
    ],
)
def test_the_baseline_is_named_or_changes_nothing_or_is_added(check, scenarios, names):
    assert list(ensembles(check(SIZE + UPPER + scenarios))) == names


@pytest.mark.parametrize("order", [1, -1])
def test_a_grid_is_named_in_the_alphabetical_order_of_its_options(check, order):
    lists = ["change_factors = [0.7, 1]\n", "variability = [1, 1.4]\n"][::order]
    made = ensembles(check(f"{SIZE}{UPPER}[scenarios.stress]\n{''.join(lists)}"))
    assert list(made)[1:] == ["stress-0.7-1", "stress-0.7-1.4", "stress-1-1", "stress-1-1.4"]
    assert made["stress-0.7-1.4"].request.variability == 1.4


def test_lists_make_a_grid_whose_scenarios_share_their_fits(check):
    study = check(
        f"{SIZE}{UPPER}[scenarios.stress]\nchange_factors = [0.8, 1]\nhurst = [0.6, 0.75]\n"
        "[scenarios.also]\nhurst = 0.75\n"
    )
    made = ensembles(study)
    grid = ["stress-0.8-0.6", "stress-0.8-0.75", "stress-1-0.6", "stress-1-0.75"]
    assert list(made) == ["baseline", *grid, "also"]
    point = made["stress-1-0.6"]
    assert (point.point.grid, point.point.values) == ("stress", {"change_factors": 1, "hurst": 0.6})
    assert (point.fit.hurst, point.change_factors) == (0.6, {"factor": [1] * 12})
    assert [fit.hurst for fit in study.basins[0].fits] == [None, 0.6, 0.75]


@pytest.mark.parametrize(
    ("factors", "scenarios"),
    [
        (MONTHS, 1),
        ([[n / 10 for n in range(3, 15)]], 1),
        ([[n / 10] for n in range(3, 15)], 12),
        ([MONTHS, 0.8, "factors.csv"], 3),
    ],
)
def test_twelve_bare_factors_are_months_and_other_lists_are_grids(check, factors, scenarios):
    study = check(f"{SIZE}{UPPER}{LOWER}[scenarios.dry]\nchange_factors = {json.dumps(factors)}\n")
    assert len(study.scenarios) == 1 + scenarios


@pytest.mark.parametrize(
    ("factors", "reason"),
    [
        ([n / 10 for n in range(3, 15)], "could be months or a grid"),
        (MONTHS[:11], "look like a slip"),
        (MONTHS[:10], "twice"),
        ([], "missing"),
    ],
)
def test_factors_that_could_be_months_or_a_grid_are_refused(mistakes, factors, reason):
    ((where, message),) = mistakes(f"{SIZE}{UPPER}[scenarios.dry]\nchange_factors = {factors}\n")
    assert where == "scenarios.dry.change_factors"
    assert reason in message


def test_tables_by_site_in_another_order_are_the_same_fit(check):
    study = check(f"{SIZE}{UPPER}hurst = {{A=0.6, B=0.7}}\n[scenarios.x]\nhurst = {{B=0.7, A=0.6}}")
    assert study.size.fits == 1


def test_another_model_leaves_behind_the_options_that_it_lacks(check):
    study = check(f'{SIZE}{UPPER}hurst = 0.7\n[scenarios.short]\nmodel = "mpar"\n')
    assert [(fit.model, fit.hurst) for fit in study.basins[0].fits] == [
        ("split-par", 0.7),
        ("mpar", None),
    ]


def test_a_shared_table_by_site_gives_each_basin_its_own_sites(check):
    study = check(
        f'{SIZE}{UPPER}{LOWER}hurst = 0.6\n[scenarios.file]\nchange_factors = "factors.csv"\n'
        "[scenarios.some]\nhurst = {A = 0.9}\n"
    )
    upper, lower = ensembles(study), ensembles(study, 1)
    assert upper["file"].change_factors == {"A": [0.8] * 12}
    assert lower["file"].change_factors == {"C": [0.6] * 12}
    assert (upper["some"].fit.hurst, lower["some"].fit.hurst) == ({"A": 0.9}, 0.6)
    assert any(re.match("lower: .*'some' gives hurst for other", each) for each in study.warnings)


def test_records_are_read_with_their_options_from_beside_the_study(folder):
    (folder / "plan.toml").write_text(
        f'\ufeff{SIZE}[basins.b]\nrecord = "commas.csv"\nvalue_columns = "B"\n'
        "[scenarios.own]\ncondition_on = true\n"
        '[scenarios.other]\ncondition_on = {record = "upper.csv", value_columns = ["B", "A"]}\n',
        encoding="utf-8",
    )
    study = load_study(folder / "plan.toml")
    assert (study.name, study.basins[0].source.sites) == ("plan", ("B",))
    assert ensembles(study)["own"].condition_on is study.basins[0].source
    assert ensembles(study)["other"].condition_on.sites == ("B", "A")
    assert Study.of(parse_toml((folder / "plan.toml").read_bytes())).record_names() == {
        "commas.csv",
        "upper.csv",
    }


@pytest.mark.parametrize("network", ['"links.csv"', '{A = "B", B = ""}'])
def test_a_network_is_a_file_or_a_table_and_must_suit_its_record(check, mistakes, network):
    options = f'network = {network}\nflows = "local"\n'
    (fit,) = check(SIZE + UPPER + options).basins[0].fits
    assert (fit.network, fit.form) == ({"A": "B", "B": None}, "local")
    ((where, message),) = mistakes(SIZE + LOWER + options)
    assert (where, "which the record lacks" in message) == ("basins.lower.network", True)


def test_every_mistake_is_listed_once_with_its_place(mistakes):
    found = mistakes(
        f"""{SIZE}sead = 1
        {UPPER}sites = ["A", "Bee"]
        {LOWER}
        [basins.gone]
        record = "gone.csv"
        [basins.Lower]
        record = "lower.csv"
        seasons = 5
        [scenarios."../up"]
        variability = 1.5
        [scenarios.dry]
        ramp_years = 5
        units = "cfs"
        hurst = [0.7, 1.5]
        [scenarios.wet.basins.uper]
        [scenarios.wet.basins.lower]
        change_factors = {{A = 1.2}}
        [[reservoirs]]
        basin = "lower"
        site = "A"
        demand = -1
        [[reservoirs]]
        basin = "lower"
        demand = 0.8
        capacity = 1
        [[selections]]
        count = 41
        scenarios = ["baseline", "dri"]
        [[exports]]
        format = "csv"
        years = 11
        [[exports]]
        format = "csv"
        selection = "best"
        """
    )
    expected = {
        "sead": "Use 'seed'",
        "basins.upper.sites": "'Bee', which is not a site",
        "basins.gone.record": "There is no file",
        "basins.Lower": "one name on some disks",
        "basins.Lower.seasons": "divide twelve",
        'scenarios."../up"': "cannot name a file",
        "scenarios.dry.ramp_years": "nothing to ramp",
        "scenarios.dry.units": "option of a basin",
        "scenarios.dry.hurst": "cannot be 1.5",
        "scenarios.wet.basins.uper": "Use 'upper'",
        "scenarios.wet.basins.lower.change_factors": "'A', which is not a site",
        "reservoirs #1, demand": "cannot be",
        "reservoirs #1, site": "'A', which is not a site",
        "reservoirs #2": "has 2 sites",
        "selections #1": "41 realizations cannot be chosen from 40",
        "selections #1, scenarios": "Use 'dry'",
        "exports #1": "holds 10",
        "exports #2, selection": "no selection 'best'",
    }
    assert sorted(where for where, _ in found) == sorted(expected)
    for where, message in found:
        assert expected[where] in message
        assert "--" not in message


def test_days_cannot_be_asked_of_a_basin_that_has_none(mistakes):
    ((where, message),) = mistakes(f'{SIZE}{UPPER}[scenarios.fine]\nstep = "day"\n')
    assert (where, 'daily = "FILE"' in message) == ("scenarios.fine.step", True)


def test_a_site_that_no_basin_has_is_a_mistake(mistakes):
    found = mistakes(f"{SIZE}{UPPER}{LOWER}[scenarios.dry]\nchange_factors = {{A = 1, Z = 1}}\n")
    assert [(where, "'Z'" in why) for where, why in found] == [
        ("scenarios.dry.change_factors", True)
    ]


def test_a_record_that_cannot_be_read_or_fitted_fails_its_basin_alone(check):
    others = '[basins.noise]\nrecord = "noise.csv"\n[basins.short]\nrecord = "short.csv"\n'
    study = check(SIZE + others + UPPER)
    assert [basin.name for basin in study.basins] == ["upper"]
    assert "noise.csv" in study.failures["noise"]
    assert "A fit needs 10 values" in study.failures["short"]


@pytest.mark.parametrize(
    "name",
    ["", ".", "..", "a/b", "a\\b", "_receipts", "dry.", "NUL.x", "a:b", "a.zarr", "a\n", "x" * 200],
)
def test_a_name_that_is_unsafe_as_a_path_is_refused(name):
    with pytest.raises(InputError):
        check_name(name)


def test_names_may_have_accents_but_not_differ_only_in_how_they_are_coded():
    basin = {"record": "x.csv"}
    Study.of({"basins": {"Göta älv": basin, "ssp2-4.5": basin, "गंगा": basin}})
    with pytest.raises(StudyMistakes, match="one name on some disks"):
        Study.of({"basins": {"Göta": basin, "GO\u0308TA": basin}})


def test_each_basin_has_a_seed_of_its_own_that_never_changes():
    assert basin_seed(1, "delaware") == 228854870339334
    assert len({basin_seed(seed, name) for seed in (1, 11) for name in ("1a", "a", "b")}) == 6


WORDS = st.sampled_from(
    sorted(
        {
            *Study.model_fields,
            *document.StudyBasin.model_fields,
            *document.StudyExport.model_fields,
            "demand",
            "site",
            "upper",
            "upper.csv",
        }
    )
)
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers(-1, 13) | st.floats() | WORDS | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=5,
)


@given(st.lists(st.tuples(st.integers(0, 5), WORDS, ANYTHING), min_size=1, max_size=6))
def test_whatever_is_written_gives_a_study_or_its_mistakes(folder, changes):
    written = parse_toml(
        f"{SIZE}{UPPER}[scenarios.dry.basins.upper]\n"
        '[[reservoirs]]\nsite = "A"\ndemand = 1\ncapacity = 1\n[[exports]]\nformat = "csv"\n'
    )
    dry = written["scenarios"]["dry"]
    tables = [written, written["basins"]["upper"], dry, dry["basins"]["upper"]]
    tables += [*written["reservoirs"], *written["exports"]]
    for table, option, value in changes:
        tables[table][option] = value
    try:
        found = check_study(written, Files(folder)).order
    except StudyMistakes as error:
        found = error.mistakes
    assert found


def test_a_file_that_is_not_toml_is_refused_with_its_line():
    with pytest.raises(StudyMistakes, match=r"line 2.*single quotes"):
        parse_toml('[basins.a]\nrecord = "C:\\data\\a.csv"\n')
