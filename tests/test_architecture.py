"""Imports point one way, as docs/architecture.md lays out."""

import ast
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "fastfert"
BASICS = {"bundled", "errors", "display", "version"}
MAY_IMPORT = {
    "schedules": "",
    "backends": "",
    "solver": "backends",
    "models": "backends",
    "reading": "schedules",
    "writing": "schedules",
    "engine": "schedules backends solver models",
    "analyses": "schedules backends models engine reading writing",
    "plots": "schedules models analyses writing",
    "jax": "schedules backends solver models engine",
    "cli": "schedules models",
}
STAGES = ["formats", "tables", "roles", "assembly"]


def imports():
    """Pairs of a module and what it imports, as dotted names without the package's own."""
    for file in PACKAGE.rglob("*.py"):
        place = file.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((".".join(place), f"/{alias.name}") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = (
                    [*place[: -node.level], *filter(None, [node.module])]
                    if node.level
                    else [f"/{node.module}"]
                )
                yield from ((".".join(place), ".".join([*base, alias.name])) for alias in node.names)


IMPORTS = list(imports())


def importers(target):
    return {module for module, imported in IMPORTS if re.match(rf"{target}\b", imported)}


def test_every_part_has_its_place():
    assert {path.stem for path in PACKAGE.iterdir() if path.suffix != ".typed" and path.stem[0] != "_"} - {
        "data"
    } == {*MAY_IMPORT, *BASICS}
    assert {path.name for path in Path(__file__).parent.iterdir()} >= set(MAY_IMPORT)


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_a_part_imports_only_from_those_below(part):
    used = {
        target.split(".")[0]
        for module, target in IMPORTS
        if module.startswith(f"{part}.") and target[0] != "/"
    }
    assert used <= {part, *MAY_IMPORT[part].split(), *BASICS}


def test_only_its_back_end_and_its_interface_know_jax():
    knowing = {module.rpartition(".")[0] for module in importers("/jax") | importers("/jaxlib")}
    assert knowing == {"backends.jax", "jax"}
    outside = {
        module for module in importers(r"backends\.jax") if not module.startswith(("backends.", "jax."))
    }
    assert outside == {"engine.own_models"}  # which takes in the curves that users write in JAX


def test_only_the_command_knows_the_terminal():
    assert {module.split(".")[0] for module in importers("/typer") | importers("/rich")} == {"cli"}


def test_no_stage_of_reading_imports_a_later_one():
    for number, stage in enumerate(STAGES):
        assert not {
            m for m in importers(rf"reading\.{stage}") for earlier in STAGES[:number] if f".{earlier}." in m
        }
