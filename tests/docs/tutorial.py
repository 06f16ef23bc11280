"""Run the tutorial's code. As a script, put what it prints and draws into the docs."""

import contextlib
import io
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib
from matplotlib import pyplot

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs/tutorial.md"
STEP = re.compile(r"```python\n(?P<code>.*?)```\n\n```text\n(?P<shown>.*?)```", re.DOTALL)


def run(page, folder):
    """Return what each step prints, in a folder that was set up as the page says."""
    for file in ROOT.glob(re.search(r"^cp (\S+) study$", page, re.MULTILINE)[1]):
        shutil.copy(file, folder)
    matplotlib.use("agg")
    names, printed = {}, []
    for number, step in enumerate(STEP.finditer(page), 1):
        with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as output:
            exec(compile(step["code"], f"<the tutorial's block {number}>", "exec"), names)
        printed.append(output.getvalue())
    pyplot.close("all")
    return printed


def refresh():
    page = PAGE.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        printed = iter(run(page, folder))
        for picture in Path(folder).glob("*.png"):
            shutil.copy(picture, PAGE.with_name("images"))
    page = STEP.sub(
        lambda step: f"```python\n{step['code']}```\n\n```text\n{next(printed)}```", page
    )
    PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    refresh()
