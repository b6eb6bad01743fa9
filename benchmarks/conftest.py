"""Options of `pytest benchmarks`, and fit quality beside its table of times."""

from typing import Any

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--schedules", type=int, default=200_000, help="Simulated schedules for each benchmark.")


def pytest_terminal_summary(terminalreporter: Any, config: Any) -> None:
    for result in config._benchmarksession.benchmarks:
        figures = ", ".join(f"{name} {value:,.4g}" for name, value in result.extra_info.items())
        terminalreporter.write_line(f"{result.name}: {figures}")
