import logging
import re
import shutil
import subprocess
import sys

import hypothesis
import pytest

import fastfert
from fastfert.backends import has_jax

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None
)
hypothesis.settings.load_profile("seeded")

# By marker: whether this machine has what a test needs, and the reason for skipping it if not.
NEEDS = {
    "jax": (has_jax(), "JAX is not installed."),
    "r": (bool(shutil.which("Rscript")), "R is not installed."),
    "posix": (sys.platform != "win32", "Windows has no such thing."),
    "windows": (sys.platform == "win32", "It needs Windows or Wine."),
}
IMPORTS_JAX = re.compile(r"^(import|from) (fastfert\.(backends\.)?)?jax\b", re.MULTILINE)
MAY_BE_SKIPPED = ("gpu", "r", "windows")


def pytest_addoption(parser):
    parser.addoption(
        "--no-skips", action="store_true", help="A skipped test fails, unless it needs a GPU, R or Wine."
    )


def _is_of_jax(parameter):
    """The back end "jax", or a function such as `in_jax`."""
    return parameter == "jax" if isinstance(parameter, str) else "jax" in getattr(parameter, "__name__", "")


def pytest_collection_modifyitems(items):
    for item in items:
        parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
        if any(map(_is_of_jax, parameters)):
            item.add_marker("jax")
        for marker, (is_here, reason) in NEEDS.items():
            if not is_here and item.get_closest_marker(marker):
                item.add_marker(pytest.mark.skip(reason=reason))


def _fail_if_skipped(report, config):
    if report.skipped and not hasattr(report, "wasxfail") and config.getoption("--no-skips"):
        report.outcome, report.longrepr = (
            "failed",
            f"With --no-skips this may not be skipped: {report.longrepr}",
        )
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    report = yield
    return (
        report if any(map(item.get_closest_marker, MAY_BE_SKIPPED)) else _fail_if_skipped(report, item.config)
    )


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    """A module that imports JAX at its top is about JAX, and is skipped whole without it."""
    is_module = isinstance(collector, pytest.Module)
    if is_module and not has_jax() and IMPORTS_JAX.search(collector.path.read_text("utf-8")):
        collector.collect = lambda: pytest.skip(NEEDS["jax"][1], allow_module_level=True)
    return _fail_if_skipped((yield), collector.config)


@pytest.fixture(scope="session")
def published():
    return fastfert.example()


@pytest.fixture(scope="session")
def counts():
    """Simulated births and exposure in seven groups."""
    return fastfert.simulate("skew_logistic", 300, seed=1, births=2000)


@pytest.fixture(scope="session")
def noisy(counts):
    return fastfert.Schedules.from_arrays(counts.rates, counts.ages)


@pytest.fixture
def said(caplog):
    """Gives the notices so far."""
    caplog.set_level(logging.INFO, "fastfert")
    return lambda: "\n".join(caplog.messages)


@pytest.fixture
def command(tmp_path):
    """Runs the real command in a scratch folder that holds asfr.csv."""
    (tmp_path / "asfr.csv").write_bytes(fastfert.example_path().read_bytes())

    def run(*arguments, code=0, **options):
        line = [sys.executable, "-m", "fastfert", *map(str, arguments)]
        done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, **options)
        assert "Traceback" not in done.stderr
        assert done.returncode == code, done.stderr
        return done

    return run
