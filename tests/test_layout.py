"""Imports point down only."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "engine" / "phasefix"
# From the top down. Packages on one line know nothing of each other.
LAYERS = [
    ["cli"],
    ["app"],
    ["api", "reproduce", "inference"],
    ["batch"],
    ["job"],
    ["deliverables"],
    ["setup", "fetching"],
    ["checks"],
    ["inputs"],
    ["document"],
    ["output"],
    ["diagnosis"],
    ["positioning", "geodesy", "simulation"],
    ["estimation", "ambiguity"],
    ["models"],
    ["formats"],
    ["core"],
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


# The same within the larger packages. Their `__init__` may import from all.
INNER_LAYERS = {
    "positioning": [
        ["network", "warm_up"],
        ["solver"],
        ["results"],
        ["modes"],
        ["filtering"],
        ["fixing"],
        ["states"],
        ["measurements"],
        ["settings"],
    ],
    "formats": [
        ["description", "solutions", "data_sets"],
        ["reading"],
        ["detection"],
        ["logs"],
        ["rinex", "products", "images"],
        ["parsing"],
    ],
}


def imported_names(source, package):
    """What a module imports, inside functions too."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return names


def imported_packages(source, package):
    names = imported_names(source, package)
    return {[*name.split("."), ""][1] for name in names if name.split(".")[0] == "phasefix"}


def imports_of(name):
    for path in sorted((PACKAGE / name).rglob("*.py")):
        package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
        for other in imported_packages(path.read_text(encoding="utf-8"), package) - {name}:
            yield str(path.relative_to(PACKAGE)), other


def test_every_package_has_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/*.py")} <= set(DEPTH)


@pytest.mark.parametrize("name", DEPTH)
def test_imports_point_down(name):
    upward = [each for each in imports_of(name) if DEPTH.get(each[1], -1) <= DEPTH[name]]
    assert not upward


@pytest.mark.parametrize("name", INNER_LAYERS)
def test_imports_point_down_within_a_package(name):
    depth = {part: depth for depth, parts in enumerate(INNER_LAYERS[name]) for part in parts}
    upward = []
    for path in sorted({*(PACKAGE / name).rglob("*.py")} - {PACKAGE / name / "__init__.py"}):
        own = path.relative_to(PACKAGE / name).with_suffix("").parts[0]
        package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
        for imported in imported_names(path.read_text(encoding="utf-8"), package):
            if imported.startswith(f"phasefix.{name}."):
                other = imported.split(".")[2]
                if other != own and depth.get(other, -1) <= depth[own]:
                    upward.append((path.name, imported))
        assert own in depth
    assert not upward


@pytest.mark.parametrize("name", ["estimation", "ambiguity"])
def test_the_mathematics_knows_no_gnss(name):
    assert not [each for each in imports_of(name) if each[1] != "core"]


def test_every_form_of_import_is_seen():
    source = (
        "import phasefix.cli.run, numpy\n"
        "from phasefix import job\n"
        "from ..output.pos import x\n"
        "def f():\n    from phasefix.models import tides"
    )
    assert imported_packages(source, "phasefix.core") == {"cli", "job", "output", "models"}
