"""What the deployment's files say each container runs."""

import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import yaml

from service.serving import program

ROOT = Path(__file__).parents[2]


@dataclass(frozen=True)
class Container:
    image: str
    command: list[str]
    environment: dict[str, str]
    files: dict[str, bytes]


def prepared_copy(folder):
    """Copy the deployment, less any real secrets, and draw new ones as an operator would."""
    program("openssl")
    shutil.copytree(ROOT / "deploy", folder, ignore=shutil.ignore_patterns("secrets", "backup"))
    subprocess.run([folder / "make-secrets"], check=True, capture_output=True)
    return folder


def variables(file):
    lines = file.read_text().splitlines()
    return dict(line.split("=", 1) for line in lines if line and not line.startswith("#"))


def image_environment():
    return dict(re.findall(r"^ENV (\w+)=(.*)", (ROOT / "deploy/Dockerfile").read_text(), re.M))


class Compose:
    def __init__(self, folder):
        self.folder = folder
        self.document = yaml.safe_load((folder / "compose.yaml").read_text())
        self.services = self.document["services"]
        self.parts = [name for name, each in self.services.items() if "profiles" not in each]

    def container(self, name):
        service, environment = self.services[name], {}
        for file in service["env_file"]:
            environment |= variables(self.folder / file)
        secrets = self.document["secrets"]
        return Container(
            service["image"],
            service.get("entrypoint", []) + service.get("command", []),
            environment | service.get("environment", {}),
            {
                each["target"]: (self.folder / secrets[each["source"]]["file"]).read_bytes()
                for each in service.get("secrets", [])
            },
        )
