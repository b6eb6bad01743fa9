"""Imports point one way, as docs/architecture.md lays out."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parent.parent / "fastfert"
LAYERS = [
    "schedules ages arrays reading statuses display errors version",
    "compute",
    "models solver io",
    "engine",
    "fitting comparison resampling simulation loading examples fit_result results jobs",
    "plots",
    "cli",
    "__init__ __main__",
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer.split()}


def imports():
    for file in PACKAGE.rglob("*.py"):
        place = file.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(place):
                for target in [node.module] if node.module else [alias.name for alias in node.names]:
                    yield place[0], target.split(".")[0]


def test_no_part_imports_from_above():
    assert {(part, target) for part, target in imports() if HEIGHT[target] > HEIGHT[part]} == set()


def test_models_solver_and_files_know_nothing_of_each_other():
    apart = set(LAYERS[2].split())
    assert {pair for pair in imports() if set(pair) <= apart} == set()
    assert ("io", "compute") not in set(imports())
