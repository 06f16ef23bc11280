import os
import subprocess
import sys
import zipfile
from pathlib import Path

import overyear

PROJECT = Path(__file__).parents[2]


def test_the_demo_runs_from_a_built_wheel_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=PROJECT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    script = "import overyear, overyear_service.cli as cli; print(overyear.__file__); cli.main()"
    environment = os.environ | {
        "PYTHONPATH": str(tmp_path / "site"),
        "HOME": str(tmp_path / "home"),
    }
    (tmp_path / "out").mkdir()
    (tmp_path / "out/delaware.csv").write_text("mine")

    command = [sys.executable, "-c", script, "demo", "-o", "out"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(tmp_path / "site"))
    assert "U.S. Geological Survey" in done.stdout
    assert "Driest 5 years" in done.stdout
    page = tmp_path / "out/delaware-2-report.html"
    assert done.stdout.endswith(f"Open the report: {page.as_uri()}\n")
    assert "The ensemble keeps the record" in page.read_text()
    assert not {"ERROR", "INFO", "Traceback"} & set(done.stderr.split())
    assert overyear.open_ensemble(tmp_path / "out/delaware-2.zarr").flow.shape == (1000, 1200, 4)
    assert "drier" in (tmp_path / "out/delaware-2-study/index.html").read_text()
    assert (tmp_path / "out/delaware.csv").read_text() == "mine"
    assert not (tmp_path / "home/.prefect").exists()
