"""compose.yaml and the Dockerfile, as data."""

import re
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]


def instructions(stage):
    """Each (instruction, argument) that makes this stage of the Dockerfile, from its first FROM on."""
    stages = {}
    for word, argument in re.findall(r"^([A-Z]+) (.*)", (ROOT / "Dockerfile").read_text(), re.MULTILINE):
        if word == "FROM":
            parent, name = argument.split(" AS ")
            current = stages[name] = list(stages.get(parent, []))
        current.append((word, argument))
    return stages[stage]


def copied(stage):
    """What the stage takes from the checkout."""
    copies = [argument.split() for word, argument in instructions(stage) if word == "COPY"]
    return [source for words in copies if not words[0].startswith("--from") for source in words[:-1]]


def mounts(service):
    """Each place in the container, and the volume or file that is there."""
    return {target: source for source, target, *_ in (entry.split(":") for entry in service["volumes"])}


def published(service):
    """Each (host address, host port, container port, protocol)."""
    return [re.fullmatch(r"(?:(.*):)?(\d+):(\d+)(?:/(\w+))?", entry).groups() for entry in service.get("ports", [])]
