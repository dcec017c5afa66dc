"""Imports point one way, and the core does no input or output."""

import ast
from pathlib import Path

import pytest

import gsp_monitor

PACKAGE = Path(gsp_monitor.__file__).parent
# A layer may import those before it.
LAYERS = [
    *("arrays", "errors", "text", "config", "quantities", "inputs", "events", "spectral"),
    *("model", "estimation", "health", "hindsight", "scheduling", "learning", "engine"),
    *("store", "files", "devices", "outputs", "setup", "web", "service", "library"),
]
OUTSIDE_WORLD = {"http", "logging", "os", "paho", "pathlib", "socket", "threading", "time"}
TOO_HEAVY = ("pandas", "sklearn", "scipy.stats", "matplotlib", "pysensors")


def imports_of(layer):
    files = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    assert files
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    used = {name.split(".")[1] for name in imports_of(layer) if name.startswith("gsp_monitor.")}
    assert used <= {*LAYERS[: LAYERS.index(layer) + 1], "__version__"}


def test_the_library_needs_only_the_core():
    used = {name.split(".")[1] for name in imports_of("library") if name.startswith("gsp_monitor.")}
    assert used <= {*LAYERS[: LAYERS.index("engine") + 1], "library"}


@pytest.mark.parametrize(
    "layer", [*LAYERS[LAYERS.index("inputs") : LAYERS.index("engine") + 1], "library"]
)
def test_the_core_touches_no_socket_file_or_clock(layer):
    assert not {name.split(".")[0] for name in imports_of(layer)} & OUTSIDE_WORLD


@pytest.mark.parametrize("layer", [*LAYERS, "cli"])
def test_nothing_heavy_is_needed_at_run_time(layer):
    assert not [name for name in imports_of(layer) if name.startswith(TOO_HEAVY)]
