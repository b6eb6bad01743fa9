import logging
import subprocess
import sys

import hypothesis
import pytest

import fastfert

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None
)
hypothesis.settings.load_profile("seeded")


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
