import pytest

from overyear import InputError
from overyear.models.registry import MODELS
from overyear.options.fit import CommonOptions, FitOptions
from overyear.options.network import NetworkOptions


@pytest.mark.parametrize("name", MODELS)
def test_an_entry_agrees_with_its_folder(name):
    model = MODELS[name]
    process = model.load("process")
    assert callable(model.load("fit"))
    assert process.model_fields["kind"].default == model.folder
    assert model.splits_years == ("disaggregator" in vars(process))
    assert set(model.options) <= set(FitOptions.__mro__)


def test_every_option_is_common_or_belongs_to_some_model():
    unlimited = {name for name in FitOptions.model_fields if not FitOptions.models_that_take(name)}
    common = CommonOptions.model_fields | NetworkOptions.model_fields
    assert unlimited == common.keys() - {"hurst"}


@pytest.mark.parametrize(
    ("has_record", "translated"),
    [(True, {"split-par", "mpar-smaf", "split", "mpar"}), (False, {"split-par"})],
)
def test_the_default_marginals_depend_on_the_model_and_on_having_a_record(has_record, translated):
    chosen = {name for name in MODELS if FitOptions(model=name).translates(has_record=has_record)}
    assert chosen == translated


def test_a_misspelt_option_is_met_with_the_nearest_name():
    with pytest.raises(InputError, match=r"no option 'hurts'\. Use hurst"):
        FitOptions.of(hurts=0.8)
