"""The tutorial's code runs, and its page tells the truth. `make tutorial` refreshes the page."""

import re

import pytest

from docs.tutorial import PAGE, STEP, run

TEXT = PAGE.read_text(encoding="utf-8")
NUMBER = re.compile(r"\d+(?:\.\d+)?")


def words_of(output):
    return NUMBER.sub("#", output).split()


def about(figure):
    """Allow one in the last digit, or 1 % of a measured amount.

    Another processor rounds otherwise, and its fit then gives flows about 0.1 % apart.
    """
    last_digit = 1.01 / 10 ** len(figure.partition(".")[2])
    is_year_or_name = len(figure.partition(".")[0]) >= 4
    return pytest.approx(float(figure), abs=last_digit, rel=0 if is_year_or_name else 0.01)


def test_the_code_prints_and_draws_what_the_page_shows(tmp_path):
    shown = [step["shown"] for step in STEP.finditer(TEXT)]
    assert len(shown) == TEXT.count("```python")
    for printed, expected in zip(run(TEXT, tmp_path), shown, strict=True):
        assert words_of(printed) == words_of(expected)
        assert [*map(float, NUMBER.findall(printed))] == [*map(about, NUMBER.findall(expected))]
    drawn = {picture.name for picture in tmp_path.glob("*.png")}
    assert drawn == set(re.findall(r"\]\(images/(.*?)\)", TEXT))


def test_each_result_in_bold_was_printed_above_it():
    results = list(re.finditer(rf"\*\*({NUMBER.pattern})\*\*", TEXT))
    assert results
    for result in results:
        above = "".join(step["shown"] for step in STEP.finditer(TEXT, endpos=result.start()))
        assert result[1] in NUMBER.findall(above)
