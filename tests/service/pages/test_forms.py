import itertools
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from overyear.errors import InputError
from overyear.options.analysis import ReservoirOptions
from overyear.options.change_factors import ChangeOptions
from overyear.options.fit import FitOptions
from overyear.options.generation import Request
from overyear_service.pages import timing
from overyear_service.pages.forms import Form
from overyear_service.pages.labels import for_readers
from overyear_service.pages.typed import as_typed, from_typed

SITES = st.sampled_from(["factor", "Lees Ferry", "a=b", 'x, "y"', "=1+1", "01434000"])
FACTORS = st.lists(st.floats(0, 9), min_size=12, max_size=12) | st.floats(0, 9)
TO_TRY = {"hurst": 0.8, "beta": 2, "kappa": 3}


def retyped(model, name, value, **others):
    return getattr(model.of(**{name: from_typed(name, as_typed(name, value))}, **others), name)


@given(st.dictionaries(SITES, FACTORS, min_size=1), st.dictionaries(SITES, st.floats(0.5, 0.99)))
def test_a_stored_option_is_the_same_once_shown_in_its_field_and_sent_back(factors, hurst):
    stored = ChangeOptions.of(change_factors=factors).change_factors
    assert retyped(ChangeOptions, "change_factors", stored) == stored
    if hurst:
        assert retyped(FitOptions, "hurst", hurst) == hurst
        assert retyped(FitOptions, "sites", list(hurst)) == tuple(hurst)


def test_numbers_can_be_typed_as_the_pages_print_them():
    assert retyped(Request, "realizations", "1,786", years=1) == 1786
    assert retyped(ReservoirOptions, "capacity", "1,786 hm3", demand=1) == ("1786 hm3",)
    several = retyped(ReservoirOptions, "capacity", "900, 1,786.5 hm3", demand=1)
    assert several == ("900 hm3", "1786.5 hm3")
    assert retyped(ReservoirOptions, "capacity", "0.5,0.125", demand=1) == (0.5, 0.125)
    assert retyped(ReservoirOptions, "mean_inflow", "1,786", demand=1, capacity=1) == 1786
    with pytest.raises(InputError, match="Give its unit too"):
        from_typed("capacity", "1,786")


def test_a_field_is_shown_exactly_when_the_fit_would_take_it():
    fields = Form.of(FitOptions).fields
    for field in (each for each in fields.values() if each.when):
        others = [choice for choice in field.choices if choice != field.default]
        value = others[0] if others else TO_TRY.get(field.name, 2)
        menus = {name: fields[name].choices for name in field.when}
        for values in itertools.product(*menus.values()):
            chosen = dict(zip(menus, values, strict=True))
            try:
                is_taken = bool(FitOptions.of(**chosen, **{field.name: value}))
            except InputError:
                is_taken = False
            assert is_taken == all(chosen[n] in field.when[n] for n in menus), (field.name, chosen)


@pytest.mark.parametrize(
    ("cron", "words"),
    [
        (None, "whenever a record gets a new version"),
        ("30 5 * * *", "every day at 05:30 UTC"),
        ("0 18 * * sun", "every Sunday at 18:00 UTC"),
        ("0 6 2 * *", "on day 2 of each month at 06:00 UTC"),
        ("0 6 L * *", "on the last day of each month at 06:00 UTC"),
        ("5 0 1 10 *", "on day 1 of October at 00:05 UTC"),
        ("0 6 1,15 * *", "at cron 0 6 1,15 * * in UTC"),
        ("0 6 1 * mon", "at cron 0 6 1 * mon in UTC"),
        ("*/5 * * * *", "at cron */5 * * * * in UTC"),
    ],
)
def test_a_time_is_shown_in_words_and_comes_back_from_its_form_unchanged(cron, words):
    schedule = SimpleNamespace(cron=cron, timezone="UTC", on_new_version=False)
    assert timing.in_words(schedule) == words
    form = timing.with_timing(Form({}), cron)
    sent = {name: each.value for name, each in form.fields.items()} | {"cron": cron}
    assert timing.with_cron(sent)["cron"] == cron


def test_a_message_calls_each_option_as_its_form_does():
    message = "Give --year-start 10, `ramp_years` or `model='sma'`, not '--seed' or `verify`."
    assert for_readers(message) == (
        "Give \u201cYear starts in\u201d 10, \u201cRamp years\u201d or \u201cModel\u201d 'sma', "
        "not '--seed' or `verify`."
    )
