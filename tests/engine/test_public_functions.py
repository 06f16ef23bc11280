"""Each public function spells out the options that the command and the API take."""

import inspect
import re
import typing

import pandas as pd
import pytest
from matplotlib.figure import Figure

import overyear
from overyear.ensembles import scenario
from overyear.options.analysis import ExportOptions, ReservoirOptions, ValidateOptions
from overyear.options.base import choices_of
from overyear.options.change_factors import ChangeOptions
from overyear.options.fit import FitOptions
from overyear.options.generation import Request, RunOptions, SplitRequest
from overyear.options.reading import ReadOptions
from overyear.options.selection import SelectOptions

FUNCTIONS = [name for name in overyear.__all__ if inspect.isfunction(getattr(overyear, name))]

# Each function's sets of options, and its parameters that are data.
OPTIONS = {
    "read_record": ([ReadOptions], {"source", "units"}),
    "fit": ([FitOptions], {"record", "daily"}),
    "hindcast": ([FitOptions], {"record"}),
    "generate": ([Request, ChangeOptions], {"parameters", "condition_on"}),
    "disaggregate": ([SplitRequest, ChangeOptions], {"parameters", "annual"}),
    "write_ensemble": (
        [Request, ChangeOptions, RunOptions],
        {"parameters", "store", "condition_on", "annual"},
    ),
    "validate": ([ValidateOptions], {"store", "record", "daily"}),
    "reservoir": ([ReservoirOptions], {"store"}),
    "select": ([SelectOptions], {"store"}),
    "export": ([ExportOptions], {"store", "output"}),
}


def hints_of(function):
    lazily_imported = {"pd": pd, "Figure": Figure}
    return typing.get_type_hints(function, localns=vars(scenario) | lazily_imported)


@pytest.mark.parametrize("name", OPTIONS)
def test_a_functions_keywords_are_its_options_with_their_defaults_and_choices(name):
    function, (models, data) = getattr(overyear, name), OPTIONS[name]
    parameters, hints = inspect.signature(function).parameters, hints_of(function)
    fields = {key: field for model in models for key, field in model.model_fields.items()}
    fields.pop("scheduler", None)  # clusters belong to the flows
    assert parameters.keys() == fields.keys() | data
    for key, field in fields.items():
        allowed = [inspect.Parameter.empty] if field.is_required() else [field.default, None]
        allowed += [None] * (key == "years" and "annual" in data)  # the series sets the length
        assert parameters[key].default in allowed, key
        assert choices_of(hints[key]) == choices_of(field.annotation), key


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_has_a_type_and_a_line_in_the_docstring(name):
    function = getattr(overyear, name)
    arguments = inspect.getdoc(function).partition("Args:\n")[2].partition("\n\n")[0]
    parameters = inspect.signature(function).parameters
    assert re.findall(r"^    (\w+):", arguments, re.M) == list(parameters)
    assert hints_of(function).keys() == {*parameters, "return"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_what_a_function_returns_is_public(name):
    returned = hints_of(getattr(overyear, name))["return"]
    is_ours = returned.__module__.startswith("overyear")
    assert not is_ours or getattr(overyear, returned.__name__) is returned
