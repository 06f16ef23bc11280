"""The deployment's files against their schemas, against the product, and against each other."""

import base64
import fnmatch
import os
import re
import shutil
import stat
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import dask
import distributed  # noqa: F401  gives Dask's settings their defaults
import pytest
import yaml

from deploy.manifests import ROOT, Container, image_environment, prepared_copy, variables
from overyear.version import __version__
from overyear_flows.processes import WORKER_ENVIRONMENT
from overyear_service.settings import PREFIX, Settings
from service.serving import program

DOCKERFILE = ROOT / "deploy/Dockerfile"
OLDEST_KUBERNETES = "1.30"


def run(name, *arguments, **settings):
    command = [program(name, Path(sys.executable).parent), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **settings)


def assert_passes(name, *arguments, **settings):
    ended = run(name, *arguments, **settings)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


def kustomize(folder):
    """Some kubectls only ask a cluster which of those beside them to run. Go straight to one."""
    kubectl = Path(program("kubectl")).resolve()
    kubectl = max(kubectl.parent.glob("kubectl.1.*"), default=kubectl)
    return run(kubectl, "kustomize", folder, env={"KUBECONFIG": os.devnull})


@pytest.fixture(scope="module")
def rendered(compose):
    built = kustomize(compose.folder)
    assert built.returncode == 0, built.stderr
    return built.stdout


@pytest.fixture(scope="module")
def objects(rendered):
    return {(each["kind"], each["metadata"]["name"]): each for each in yaml.safe_load_all(rendered)}


@pytest.fixture(scope="module")
def pods(objects):
    return {
        name: each["spec"]["template"]["spec"]
        for (kind, name), each in objects.items()
        if kind in ("Deployment", "StatefulSet")
    }


def container_of(pod, objects):
    def secret(name):
        return {key: base64.b64decode(to) for key, to in objects["Secret", name]["data"].items()}

    (container,), environment, files = pod["containers"], {}, {}
    for source in container["envFrom"]:
        if "secretRef" in source:
            environment |= {k: v.decode() for k, v in secret(source["secretRef"]["name"]).items()}
        else:
            environment |= objects["ConfigMap", source["configMapRef"]["name"]]["data"]
    mounts = {mount["name"]: mount["mountPath"] for mount in container["volumeMounts"]}
    for volume in (each for each in pod["volumes"] if "secret" in each):
        for name, content in secret(volume["secret"]["secretName"]).items():
            files[f"{mounts[volume['name']]}/{name}"] = content
    image = container["image"].replace(f"overyear:{__version__}", "overyear")
    return Container(image, container.get("args", []), environment, files)


def test_the_compose_file_follows_its_schema(compose):
    file = compose.folder / "compose.yaml"
    assert_passes("check-jsonschema", "--builtin-schema", "vendor.compose-spec", file)


@pytest.mark.parametrize("version", [["--kubernetes-version", OLDEST_KUBERNETES], []])
def test_the_kubernetes_objects_follow_their_schemas(rendered, objects, tmp_path, version):
    (tmp_path / "all.yaml").write_text(rendered)
    files = tmp_path / "all.yaml", ROOT / "deploy/kubernetes/ingress.yaml"
    said = assert_passes("kubernetes-validate", "--strict", *version, *files)
    assert said.count("passed for resource") == len(objects) + 1


def test_kubernetes_runs_just_what_compose_runs(compose, pods, objects):
    found = {name: container_of(pod, objects) for name, pod in pods.items()}
    assert found == {name: compose.container(name) for name in compose.parts}


def test_each_pod_is_unprivileged_and_bounded_and_probed_as_compose_probes_it(compose, pods):
    for name, pod in pods.items():
        (container,) = pod["containers"]
        assert pod["securityContext"]["runAsNonRoot"]
        assert container["securityContext"]["readOnlyRootFilesystem"]
        assert container["resources"]["requests"].keys() == {"cpu", "memory"}
        assert "memory" in container["resources"]["limits"]
        assert container["startupProbe"].get("httpGet") == container["livenessProbe"].get("httpGet")
        ready, check = container["readinessProbe"], compose.services[name]["healthcheck"]["test"]
        if "exec" in ready:
            assert ready["exec"]["command"] == check[1:]
        else:
            ports = {port["name"]: port["containerPort"] for port in container["ports"]}
            assert check[-1].endswith(
                ":{}{path}".format(ports[ready["httpGet"]["port"]], **ready["httpGet"])
            )


def test_each_address_leads_to_a_part_that_admits_the_caller(compose, pods, objects):
    calls = {
        (caller, called, int(port))
        for caller in pods
        for word in [
            *compose.container(caller).command,
            *compose.container(caller).environment.values(),
        ]
        for called, port in re.findall(r"(?://|@)([a-z]+):(\d+)(?:/|$)", word)
    } - {("postgres", "postgres", 5432), ("api", "scheduler", 8786), ("api", "prefect", 4200)}
    assert {called for _, called, _ in calls} == {"postgres", "prefect", "scheduler", "storage"}
    for caller, called, port in calls:
        service, policy = (
            objects["Service", called]["spec"],
            objects["NetworkPolicy", called]["spec"],
        )
        assert (service["selector"], service["ports"][0]["port"]) == ({"app": called}, port)
        assert port in [each["containerPort"] for each in pods[called]["containers"][0]["ports"]]
        (rule,) = policy["ingress"]
        assert rule["ports"] == [{"port": port}]
        assert caller in rule["from"][0]["podSelector"]["matchExpressions"][0]["values"]


def test_only_the_api_and_prefects_pages_are_open_to_the_outside(compose, objects):
    assert compose.document["networks"]["inside"]["internal"]
    for name, service in compose.services.items():
        assert ("outside" in service["networks"]) == (name in ("api", "prefect", "runner"))
        assert ("ports" in service) == (name in ("api", "prefect"))
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
    policies = {
        name: each["spec"] for (kind, name), each in objects.items() if kind == "NetworkPolicy"
    }
    assert policies.pop("closed") == {"podSelector": {}, "policyTypes": ["Ingress"]}
    assert [name for name, each in policies.items() if "from" not in each["ingress"][0]] == ["api"]


def test_prometheus_can_reach_each_part_that_has_metrics(compose, pods, objects):
    for name in (name for name in pods if "serve" in compose.container(name).command):
        (rule,), (container,) = (
            objects["NetworkPolicy", name]["spec"]["ingress"],
            pods[name]["containers"],
        )
        assert rule["ports"] == [{"port": container["ports"][0]["containerPort"]}]
        assert rule.get("from") in (None, [{"namespaceSelector": {}}])


def test_the_autoscaler_alone_counts_the_workers(objects):
    target = objects["HorizontalPodAutoscaler", "worker"]["spec"]["scaleTargetRef"]
    assert "replicas" not in objects[target["kind"], target["name"]]["spec"]


def test_each_setting_is_one_that_its_program_reads(compose):
    from prefect.settings.legacy import _get_valid_setting_names
    from prefect.settings.models.root import Settings as PrefectSettings

    environment = image_environment()
    for name in compose.services:
        environment |= compose.container(name).environment
    known = {PREFIX + name.upper() for name in Settings.model_fields}
    known |= _get_valid_setting_names(PrefectSettings)
    assert {name for name in environment if name.startswith((PREFIX, "PREFECT_"))} <= known
    for name in (name for name in environment if name.startswith("DASK_")):
        dask.config.get(name.removeprefix("DASK_").lower().replace("__", "."))  # or a KeyError


def test_workers_are_set_up_as_local_ones_are_and_hold_no_other_secrets(compose):
    worker = compose.container("worker")
    assert WORKER_ENVIRONMENT.items() <= worker.environment.items()
    assert {"--nthreads=1", "--no-nanny"} <= set(worker.command)
    assert not any(name.startswith((PREFIX, "PREFECT_", "PG")) for name in worker.environment)


def test_the_storage_server_has_each_of_its_flags(compose):
    """The other commands are run by the tests of the topology."""
    subcommand, *flags = compose.container("storage").command
    offered = re.findall(r"^  (-\S+)", run("weed", subcommand, "-h").stderr, re.MULTILINE)
    assert {flag.partition("=")[0] for flag in flags} <= set(offered)


def test_both_deployments_give_the_storage_server_the_same_hook(compose, pods):
    (hook,), (container,) = compose.services["storage"]["post_start"], pods["storage"]["containers"]
    assert container["lifecycle"]["postStart"]["exec"] == hook


def test_there_is_no_secret_until_one_is_drawn_and_then_it_is_kept(compose, tmp_path):
    folder = prepared_copy(tmp_path / "deploy")

    def secrets(folder):
        return {file.name: file.read_text() for file in (folder / "secrets").iterdir()}

    drawn = secrets(folder)
    assert stat.S_IMODE((folder / "secrets").stat().st_mode) == 0o700
    assert not set(drawn.values()) & set(secrets(compose.folder).values())
    (folder / "secrets/token.env").unlink()
    assert "token.env" in kustomize(folder).stderr
    assert_passes(folder / "make-secrets")
    assert [name for name, text in secrets(folder).items() if text != drawn[name]] == ["token.env"]
    plain = [name for file in (folder / "settings").iterdir() for name in variables(file)]
    assert not [name for name in plain if re.search("PASSWORD|SECRET|TOKEN|AUTH", name)]


def test_a_checkout_on_windows_draws_secrets_with_no_carriage_return(tmp_path):
    """Git is set as it is there, and openssl is wrapped to end its lines as it does there."""
    folder = prepared_copy(tmp_path / "deploy")
    shutil.rmtree(folder / "secrets")
    shutil.copy(ROOT / ".gitattributes", tmp_path)
    for words in (["init"], ["add", "."], ["checkout-index", "--all", "--prefix=windows/"]):
        assert_passes("git", "-c", "core.autocrlf=true", *words, cwd=tmp_path)
    wrapper = tmp_path / "openssl"
    wrapper.write_text(
        f'#!/bin/sh\n[ "$MSYS_NO_PATHCONV" ] && {program("openssl")} "$@" | sed "s/$/\\r/"\n'
    )
    wrapper.chmod(0o755)
    folder = tmp_path / "windows/deploy"
    assert_passes(folder / "make-secrets", env={"PATH": f"{tmp_path}:{os.environ['PATH']}"})
    files = list(folder.glob("*/*.env"))
    assert len(variables(folder / "secrets/token.env")["OVERYEAR_TOKEN"]) == 3 + 48
    assert not [file for file in files if b"\r" in file.read_bytes()]


def test_the_dockerfile_passes_its_linter_and_ends_as_the_pods_plain_user(pods):
    assert_passes("hadolint", DOCKERFILE)
    users = re.findall(r"^USER (\S+)", DOCKERFILE.read_text(), re.MULTILINE)
    assert int(users[-1]) == pods["api"]["securityContext"]["runAsUser"] > 0


def test_the_images_context_builds_the_whole_product(tmp_path):
    admitted = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    for name in admitted:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, tmp_path / name)
    assert_passes("hatchling", "build", "--target", "wheel", cwd=tmp_path)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        for pattern in ("overyear/*.csv", "overyear_flows/tasks.py", "*/migrations/*", "*.html"):
            assert fnmatch.filter(wheel.namelist(), pattern)

    pins, extras = re.search(r'--constraint (\S+) "\.\[(.+)]"', DOCKERFILE.read_text()).groups()
    project = tomllib.loads((tmp_path / "pyproject.toml").read_text())["project"]
    assert (tmp_path / pins).exists()
    assert set(extras.split(",")) <= project["optional-dependencies"].keys()
