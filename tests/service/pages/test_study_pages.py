import re
import tomllib

import pytest

from support import made_up_record

DOCUMENT = {
    "name": "2027",
    "realizations": 4,
    "years": "1,000",
    "shard_size": 2,
    "basins": {
        "north": {"record": "2020", "year_start": "October", "sites": ["site1", "site0"]},
        "south": {"record": "south", "hurst": {"site0": 0.7}, "years": 3},
    },
    "scenarios": {
        "dry": {"change_factors": {"site0": [0.5] * 11 + [0.75]}, "basins": {"south": {"seed": 4}}},
        "grid": {"change_factors": [[0.8], [0.9]], "model": ["mpar", "split-par"]},
        "next": {"condition_on": True, "uncertainty": False},
    },
    "reservoirs": [{"site": "site1", "demand": "0.5:0.7:0.1", "capacity": [0.5, 1]}],
    "selections": [{"count": 2, "scenarios": ["dry"]}],
}


@pytest.fixture(autouse=True)
def _records(api):
    for name in ("2020", "south"):
        api.upload(made_up_record(sites=2, years=20).to_csv(), name=name)


def stored(api):
    (study,) = api.json("/v1/studies")["items"]
    return study


def mistakes(page):
    """Return each mistake by the field that it stands under."""
    pattern = r'name="([\w.]+)"[^>]*aria-invalid(?s:.*?)class="mistake">(.*)</p>'
    return dict(re.findall(pattern, page.html))


def test_editing_one_field_of_a_study_leaves_the_rest_as_it_was_written(api, home):
    page = home.open(f"/studies/{api.send('/v1/studies', **DOCUMENT)['id']}")
    assert tomllib.loads(api.get(f"{page.path}/file").text) == DOCUMENT
    page.follow("Edit").follow("Edit as a file").send("/text", do="save")
    assert stored(api)["revision"] == 1
    page.follow("Edit").send("/form", {"study.0.realizations": "6"}, do="save")
    assert stored(api)["document"] == DOCUMENT | {"realizations": 6}


def test_each_mistake_stands_at_its_field_and_nothing_typed_is_lost(api, home):
    page = home.open("/studies/new/form")
    for table in ("basins", "scenarios", "scenarios", "reservoirs"):
        page = page.send("/form", do=f"add {table}")
    typed = {
        "study.0.years": "ten",
        "basins.1.name": "a/b",
        "basins.1.sites": "site9",
        "scenarios.1.name": "dry",
        "scenarios.1.change_factors": "20 %",
        "scenarios.2.name": "dry",
        "scenarios.3.variability": "1.1, 1.2",
        "reservoirs.0.demand": "-1",
    }
    page = page.send("/form", typed, do="run", status=422)
    wrong = typed.keys() - {"scenarios.1.name", "scenarios.3.variability"} | {"scenarios.3.name"}
    assert mistakes(page).keys() == wrong
    assert "must be a whole number" in mistakes(page)["study.0.years"]
    assert typed.items() <= page.fields("/form").items()
    assert api.json("/v1/studies")["items"] == []

    page = page.send("/form", do="remove scenarios 2", status=422)
    mended = {
        "study.0.years": "10",
        "basins.1.name": "",
        "basins.1.sites": "",
        "scenarios.1.change_factors": "",
        "scenarios.2.name": "wild",
        "reservoirs.0.demand": "0.7, 0.8",
    }
    factors = "month,site0\n" + "".join(f"{month},0.5\n" for month in range(1, 13))
    files = {"scenarios.1.change_factors_file": ("factors.csv", factors)}
    page = page.send("/form", mended, files=files, do="check")
    assert "2 basins, 2 fits and 8 ensembles: 8,000 realizations" in page.text
    page.send("/form", do="save")
    document = stored(api)["document"]
    assert document["basins"] == {"2020": {"record": "2020"}, "south": {"record": "south"}}
    assert document["scenarios"] == {
        "baseline": {},
        "dry": {"change_factors": {"site0": 0.5}},
        "wild": {"variability": [1.1, 1.2]},
    }
    reservoir = {"basin": "2020", "site": "site0", "demand": [0.7, 0.8], "capacity": 0.5}
    assert document["reservoirs"] == [reservoir]


def test_an_uploaded_study_file_comes_back_as_text_beside_its_mistakes(api, home):
    text = 'realizations = 2\nyears = 2\n# </textarea>\n[basins.a]\nrecord = "south.csv"\nhurts = 1'
    page = home.open("/studies/new/text")
    assert "A run makes 1 basin" in page.send("/text", do="check").text
    page = page.send("/text", files={"file": ("plan.toml", text)}, do="save", status=422)
    assert "basins.a.hurts" in page.text
    assert "No record is named 'south.csv'" in page.text
    assert page.fields("/text")["text"].splitlines() == text.splitlines()
    page.send("/text", text=text.replace(".csv", "").replace("hurts = 1", ""), do="save")
    assert stored(api)["document"]["basins"] == {"a": {"record": "south"}}


def test_a_studys_schedule_is_set_and_changed_in_words(api, home):
    page = home.open(f"/studies/{api.send('/v1/studies', **DOCUMENT)['id']}").send("/schedule")
    (schedule,) = api.json("/v1/schedules")["items"]
    assert (schedule["cron"], schedule["on_new_version"]) == (None, True)
    page = page.open(f"/schedules/{schedule['id']}")
    page = page.send("/edit", repeat="week", weekday="fri", time="17:30", on_new_version="")
    assert "every Friday at 17:30 UTC." in page.text
    assert api.json(f"/v1{page.path}")["cron"] == "30 17 * * fri"


def test_a_size_that_leaves_out_a_basin_says_so(api, home):
    api.upload(made_up_record(sites=1, years=5).to_csv(), name="short")
    for names, is_said in ((["south"], False), (["south", "short"], True)):
        basins = {name: {"record": name} for name in names}
        study = api.send("/v1/studies", name=names[-1], realizations=2, years=2, basins=basins)
        text = home.open(f"/studies/{study['id']}").text
        assert ("A study of 1 basin" in text, "That leaves out" in text) == (True, is_said)
