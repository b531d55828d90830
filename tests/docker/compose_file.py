"""Read docker/compose.yaml, filling in its variables as Compose does."""

import re
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
COMPOSE = ROOT / "docker" / "compose.yaml"


def read_compose(variables):
    def value(match):
        name, operator, word = match.groups()
        if operator == "?" and not variables.get(name):
            raise KeyError(name)
        return variables.get(name) or word

    return map_text(
        yaml.safe_load(COMPOSE.read_text(encoding="utf-8")),
        lambda text: re.sub(r"\$\{(\w+):([-?])([^}]*)\}", value, text),
    )


def map_text(node, change):
    """Apply `change` to each string among the values."""
    if isinstance(node, dict):
        return {key: map_text(value, change) for key, value in node.items()}
    if isinstance(node, list):
        return [map_text(item, change) for item in node]
    return change(node) if isinstance(node, str) else node
