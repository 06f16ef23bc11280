import contextlib
import json
import os
import pty
import select
import shlex
import signal
import subprocess
import sys

import psutil
import pytest
from distributed import LocalCluster

import overyear
from overyear.options.base import flag
from overyear.records.sample import SAMPLE_PATH
from support import OVERYEAR, made_up_record, overyear_command, wait_until, write_store

SMALL = "--realizations 2 --years 2"
LONG_JOB = ["--realizations", "600", "--years", "1000", "--shard-size", "2", "--workers", "1"]


@pytest.fixture
def folder(tmp_path, parameters, monkeypatch):
    parameters.save(tmp_path / "p.json")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_help_imports_nothing_heavy():
    script = "import sys, overyear_service.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "pandas", "dask", "prefect"} & set(loaded)
    assert "--year-start" in overyear_command("fit", "--help").stdout


@pytest.mark.parametrize(
    ("command", "unwanted"),
    [
        (f"generate p.json -o e.zarr {SMALL}", "distributed prefect xarray scipy.stats"),
        (f"fit {SAMPLE_PATH} -o q.json", "dask zarr xarray scipy.stats"),
    ],
    ids=["generate", "fit"],
)
def test_a_small_job_starts_no_cluster_and_imports_only_what_it_needs(folder, command, unwanted):
    script = (
        "import atexit, sys, overyear_service.__main__ as command;"
        "atexit.register(lambda: print(*sys.modules)); command.main()"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script, *command.split()], text=True)
    assert not set(unwanted.split()) & set(loaded.splitlines()[-1].split())


def test_fit_generate_and_verify_give_the_librarys_values(folder):
    record = made_up_record(sites=2).set_axis(["[bold]Upper", "../x"], axis=1)
    record.to_csv("flows.csv")
    fitted = overyear_command(
        "fit", "flows.csv", "-o", "q.json", "--hurst", "0.8", "--units", "hm3"
    )
    assert "[bold]Upper   0.80" in fitted.stdout
    made = overyear_command("generate", "q.json", "-o", "e.zarr", "--realizations", 5, "--years", 3)
    ensemble = overyear.open_ensemble("e.zarr")
    assert made.stderr.startswith(f"The seed is {ensemble.attrs['seed']}.\n")
    parameters = overyear.fit(record, hurst=0.8, units="hm3")
    assert ensemble.flow.equals(overyear.generate(parameters, 5, 3, seed=ensemble.attrs["seed"]))
    assert "is whole: 5 realizations of 3 years" in overyear_command("verify", "e.zarr").stdout


def test_an_outside_scheduler_gives_the_same_values(folder, parameters):
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **loopback) as cluster:
        size = [
            "--realizations",
            9,
            "--years",
            3,
            "--seed",
            4,
            "--scheduler",
            cluster.scheduler_address,
        ]
        made = overyear_command("generate", "p.json", "-o", "e.zarr", *size)
    assert "Negative flows set to zero" in made.stdout
    assert overyear.open_ensemble("e.zarr").flow.equals(overyear.generate(parameters, 9, 3, seed=4))


def test_a_scenario_from_files_gives_the_librarys_values(folder, parameters):
    (folder / "factors.csv").write_text(
        "month,factor\n" + "".join(f"{m},0.8\n" for m in range(1, 13))
    )
    scenario = {"condition_on": SAMPLE_PATH, "change_factors": "factors.csv", "ramp_years": 2}
    flags = [word for name, value in scenario.items() for word in (flag(name), value)]
    flags.append("--uncertainty")
    overyear_command(
        "generate", "p.json", "-o", "e.zarr", *SMALL.split(), "--seed", 1, *flags, check=True
    )
    assert overyear.open_ensemble("e.zarr").flow.equals(
        overyear.generate(parameters, 2, 2, seed=1, uncertainty=True, **scenario)
    )


def test_stated_statistics_split_a_users_years(folder):
    stated = {"sites": ["Nile"], "mean": [30, 50, 80, 40], "sd": [3, 6, 9, 4], "lag1": 0.5}
    (folder / "stated.json").write_text(json.dumps(stated))
    (folder / "rings.csv").write_text("year,Nile\n1200,180\n1201,230\n1202,205\n")
    overyear_command(
        "fit", "stated.json", "-o", "q.json", "--model", "coupled", "--hurst", 0.7, check=True
    )
    overyear_command(
        "disaggregate", "q.json", "rings.csv", "-o", "e.zarr", "--realizations", 2, check=True
    )
    sums = overyear.open_ensemble("e.zarr").flow.groupby("year").sum()
    assert sums.year.values.tolist() == [1200, 1201, 1202]
    assert sums.values.ravel().tolist() == pytest.approx([180, 230, 205] * 2)


def shards(folder):
    return {path: path.stat().st_ino for path in folder.glob("e.zarr/flow/c/*/0/0")}


def assert_all_end(processes):
    def has_ended(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    wait_until(lambda: all(map(has_ended, processes)))


def test_after_kill_9_resume_makes_the_rest_of_the_same_store(folder, parameters):
    command = ["generate", "p.json", "-o", "e.zarr", *LONG_JOB]
    with subprocess.Popen([OVERYEAR, *command], stderr=subprocess.DEVNULL) as job:
        wait_until(lambda: len(shards(folder)) >= 3)
        workers = psutil.Process(job.pid).children(recursive=True)
        job.kill()
    assert_all_end(workers)
    kept = shards(folder)
    assert "not finished" in overyear_command("verify", "e.zarr").stderr
    resumed = overyear_command(*command, "--resume")
    assert f"It already held {2 * len(kept)} realizations" in resumed.stdout
    assert kept.items() < shards(folder).items()
    ensemble = overyear.open_ensemble("e.zarr")
    assert ensemble.flow.equals(
        overyear.generate(parameters, 600, 1000, seed=ensemble.attrs["seed"])
    )


def test_ctrl_c_stops_the_bar_cleanly_and_prints_a_command_that_resumes(folder):
    screen, terminal = pty.openpty()
    command = [OVERYEAR, "generate", "p.json", "-o", "e.zarr", *LONG_JOB]
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": "1"}
    shown = bytearray()

    def read():
        while select.select([screen], [], [], 0)[0]:
            shown.extend(os.read(screen, 4096))
        return shown.decode(errors="replace")

    def as_in_a_terminal():
        os.setsid()
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        command, stderr=terminal, env=environment, preexec_fn=as_in_a_terminal
    ) as job:
        wait_until(lambda: "/s " in read())
        workers = psutil.Process(job.pid).children(recursive=True)
        os.killpg(job.pid, signal.SIGINT)
        wait_until(lambda: read() and job.poll() is not None)
    assert_all_end(workers)
    text = read()
    os.close(screen)
    os.close(terminal)
    assert (job.returncode, "Traceback" in text, " left" in text) == (130, False, True)
    advice = shlex.split(text.strip().splitlines()[-1].partition("overyear")[2])
    assert "It already held" in overyear_command(*advice).stdout


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit bad.csv -o new.json", "line 3"),
        ("fit bad.csv -o bad.csv --overwrite", "is the record itself"),
        ("fit gone.csv -o new.json", "No such file"),
        (f"fit {SAMPLE_PATH} -o p.json", "p.json exists"),
        (f"fit {SAMPLE_PATH} -o new.json --seasons 5", "must divide twelve"),
        (f"generate damaged.json -o new.zarr {SMALL}", "damaged"),
        (f"generate p.json -o old.zarr {SMALL}", "--overwrite"),
        (f"generate p.json -o p.json/new.zarr {SMALL}", "Not a directory"),
        (f"generate p.json -o new.zarr {SMALL} --resume --overwrite", "only one"),
        ("generate p.json -o new.zarr --realizations 9999999 --years 100000", "limit"),
        ("generate p.json -o new.zarr --realizations many --years 1", "'many'"),
        ("verify new.zarr", "does not exist"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(folder, parameters, command, cause):
    (folder / "bad.csv").write_text("date,a\n2000-01,1\n2000-02,1..5\n2000-03,2\n")
    (folder / "damaged.json").write_bytes(parameters.file.replace(b"0.1", b"0.2"))
    write_store("old.zarr", parameters)
    done = overyear_command(*command.split())
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert cause in done.stderr
    assert not list(folder.glob("new*"))
