import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import overyear
from overyear import InputError, ParameterSet
from overyear.models.diagnostics import attained_statistics
from overyear.models.parameters import WIDE_BASIN, digest_of
from overyear.serialization import pack, unpack
from support import made_up_record


@pytest.mark.parametrize("sites", [2, 20], ids=["listed arrays", "packed arrays"])
def test_a_saved_set_generates_what_the_fitted_one_does(tmp_path, sites):
    fitted = overyear.fit(made_up_record(sites))
    fitted.save(tmp_path / "new folder" / "[basin].json")
    loaded = overyear.load_parameters(tmp_path / "new folder" / "[basin].json")
    assert loaded == fitted
    assert overyear.generate(loaded, 2, 5, seed=1).identical(
        overyear.generate(fitted, 2, 5, seed=1)
    )


def test_a_wide_basin_works_out_the_correlations_that_its_file_leaves_out():
    record = made_up_record(WIDE_BASIN + 1, years=20, start="1950-01").resample("6MS").mean()
    record.iloc[:7, 3] = record.iloc[20, 5] = np.nan
    fitted = overyear.fit(record, "mpar", marginals="translated", root="symmetric")
    document = json.loads(fitted.file)
    assert document["statistics"]["cross"] is document["diagnostics"]["attained"]["cross"] is None
    content = ParameterSet.parse(fitted.file, "it").content
    observed, attained = content.compared
    expected = [record.iloc[season::2].corr() for season in range(2)]
    np.testing.assert_allclose(observed.cross, expected, atol=1e-6)
    whole = attained_statistics(content.process, content.marginals)
    np.testing.assert_allclose(attained.cross, whole.cross, atol=1e-6)
    assert ParameterSet.of(content) == fitted


def test_a_set_cannot_be_changed(parameters):
    with pytest.raises(AttributeError):
        parameters.digest = "other"
    with pytest.raises(ValueError, match="read-only"):
        parameters.content.process.roots[0] = 0


def test_a_file_is_replaced_only_when_asked(tmp_path, parameters):
    path = tmp_path / "basin.json"
    path.write_text("my notes")
    with pytest.raises(overyear.StoreError, match="`overwrite=True`"):
        parameters.save(path)
    assert path.read_text() == "my notes"
    parameters.save(path, overwrite=True)
    parameters.save(path)
    assert [file.name for file in tmp_path.iterdir()] == ["basin.json"]


def test_identity_survives_reformatting(parameters):
    pretty = json.dumps(json.loads(parameters.file), indent=4, sort_keys=True).replace("\n", "\r\n")
    assert ParameterSet.parse(pretty.encode("utf-8-sig"), "it") == parameters


@given(st.data())
def test_a_changed_or_cut_file_is_refused_or_means_the_same(parameters, data):
    file = bytearray(parameters.file)
    place = data.draw(st.integers(0, len(file) - 3))
    with pytest.raises(InputError, match="damaged"):
        ParameterSet.parse(bytes(file[:place]), "it")
    file[place] = data.draw(st.integers(0, 255))
    try:
        loaded = ParameterSet.parse(bytes(file), "it")
    except InputError:
        return
    assert json.loads(loaded.file) == json.loads(parameters.file)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda d: d.update(format_version=99), "Upgrade Overyear"),
        (lambda d: d.update(format="other"), "not a parameter file"),
        (lambda d: d["sites"].pop(), "lists 3 sites, but holds 4"),
        (lambda d: d["process"].update(kind="os.system"), "no model is of the kind"),
        (lambda d: d["process"]["roots"].pop(), "season axis"),
        (lambda d: d["process"].update(transitions=[np.eye(4).tolist()] * 12), "not stable"),
        (lambda d: d["marginals"].update(sd=[[None] * 4] * 12), "not finite"),
        (lambda d: d["statistics"].update(cross=None), "neither the record nor its correlations"),
        (lambda d: d.update(standardised_record=[[[0] * 4]]), "lists 12 seasons, but holds 1"),
    ],
)
def test_a_file_with_a_right_digest_is_still_checked(parameters, edit, message):
    document = json.loads(parameters.file)
    del document["digest"]
    edit(document)
    with pytest.raises(InputError, match=message):
        ParameterSet.parse(json.dumps(document | {"digest": digest_of(document)}).encode(), "it")


@pytest.mark.parametrize(
    ("edit", "shown"),
    [
        (lambda options: options.update(smoothing=["a", 2]), {"smoothing": ["a", 2]}),
        (lambda options: options.update(root="retired"), {"root": "retired"}),
        (lambda options: options.update(hurst=7, terms=-1), {"hurst": 7, "terms": -1}),
        (lambda options: options.pop("tail_fit"), {}),
    ],
    ids=["unknown", "a retired choice", "out of today's range", "missing"],
)
def test_stored_options_are_provenance_and_are_written_again_as_they_were(parameters, edit, shown):
    document = json.loads(parameters.file)
    del document["digest"]
    edit(document["options"])
    document["digest"] = digest_of(document)
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(part)}" for key, part in document.items())
    file = f"{{\n{lines}\n}}\n".encode()
    opened = ParameterSet.parse(file, "it")
    assert ParameterSet.of(opened.content).file == file
    assert opened.content.given_options == parameters.content.given_options | shown
    flows = [overyear.generate(each, 1, 2, seed=1) for each in (opened, parameters)]
    np.testing.assert_array_equal(*flows)


def test_stored_options_are_read_as_attributes():
    record = overyear.read_record(made_up_record(2), units="m3/s")
    content = overyear.fit(record, "sma", hurst=0.8, sites=record.sites[:1]).content
    options = content.options
    assert (options.hurst, options.sites, options.root) == (0.8, record.sites[:1], "optimised")
    assert content.given_options == {"hurst": 0.8, "sites": [record.sites[0]]}


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.json: No such file"):
        overyear.load_parameters(tmp_path / "gone.json")


@pytest.mark.parametrize("symmetric", [False, True])
def test_packing_keeps_float32_values_and_gaps(symmetric):
    array = np.random.default_rng(0).normal(size=(3, 30, 30))
    array[1, 2, 5] = np.nan
    array = array + array.mT if symmetric else array
    assert pack(array)["symmetric"] == symmetric
    np.testing.assert_array_equal(unpack(pack(array)), array.astype(np.float32))
