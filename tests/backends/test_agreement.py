"""One engine: NumPy and JAX give the same answers."""

import json
import subprocess
import sys

import numpy as np
import pyarrow.parquet as pq
import pytest

import fastfert
from fastfert.analyses import choice
from tests.samples import PARAMETERS

CASES = [(name, "least_squares") for name in (*PARAMETERS, "quartic", "cubic_spline", "cumulative_quadratic")]
# The loss sees only a curve's values, so one curve of each kind of group mean will do: by its integral,
# by quadrature up to an edge, and by a cumulative curve.
CASES += [(name, "poisson") for name in ("skew_logistic", "gamma", "relational_gompertz")]
CASES.sort()  # a model's two losses share a kernel
# Each takes some seconds to compile. These stand for the others, which are written in the same operations.
USUAL = [
    "skew_logistic",
    "gamma",
    "hadwiger_mixture",
    "quadratic_spline",
    "coale_trussell",
    "relational_gompertz",
]
CASES = [
    pytest.param(name, loss, marks=[pytest.mark.exhaustive] * (name in PARAMETERS and name not in USUAL))
    for name, loss in CASES
]


@pytest.fixture(scope="module")
def districts():
    """Without births after 50, where three of the curves end and so could have no Poisson fit."""
    drawn = fastfert.simulate("hadwiger_mixture", 12, seed=4, births=3000, ages=range(10, 55, 5))
    births = np.where(drawn.ages < 50, drawn.births, 0)
    return fastfert.Schedules.from_counts(births, drawn.exposure, drawn.ages, drawn.widths)


@pytest.mark.parametrize(("name", "loss"), CASES)
@pytest.mark.jax
def test_every_model_and_loss(districts, name, loss):
    ours, theirs = (
        fastfert.fit(districts, name, loss=loss, backend=b, search="fast") for b in ("numpy", "jax")
    )
    cost = "deviance" if loss == "poisson" else "sse"
    settled = (ours["status"] != "not_converged") & (theirs["status"] != "not_converged")
    assert settled.mean() > 0.7
    np.testing.assert_allclose(ours[cost][settled], theirs[cost][settled], rtol=1e-6)
    for column in ("tfr", "mean_age", "peak_rate"):
        np.testing.assert_allclose(ours[column][settled], theirs[column][settled], rtol=1e-4)
    # Weak parameters mean a nearly singular matrix. Its inverse magnifies rounding errors up to 1e13 times,
    # the most that the ridge allows, so that even at the very same parameters such errors differ,
    # by a few times 2e-16 · 1e13.
    is_weak = np.array(["weak_parameters" in codes for codes in ours["warnings"]])
    for rows, tolerance in ((settled & ~is_weak, 1e-6), (settled & is_weak, 1e-2)):
        np.testing.assert_allclose(ours["tfr_se"][rows], theirs["tfr_se"][rows], rtol=tolerance)


@pytest.mark.jax
def test_the_bootstrap_draws_the_same(districts):
    def replicates(backend):
        parts = []
        fastfert.bootstrap(districts[:3], replicates=40, backend=backend, replicates_to=parts.append)
        return parts[0]["tfr"].to_numpy()

    np.testing.assert_allclose(replicates("numpy"), replicates("jax"), rtol=1e-6)


@pytest.mark.jax
def test_auto_goes_by_the_size_of_the_whole_input_and_is_recorded(districts, tmp_path):
    small, large = fastfert.fit(districts), fastfert.fit(districts, total=1_000_000)
    assert (small.options["backend"], large.options["backend"]) == ("numpy", "jax")
    small.write(tmp_path / "fit.parquet")
    assert (
        json.loads(pq.read_schema(tmp_path / "fit.parquet").metadata[b"fastfert"])["options"]["backend"]
        == "numpy"
    )
    plan = small._plan
    tiny = fastfert.simulate(n=12, births=20, ages=range(10, 55, 5))
    assert choice.estimate_work(plan, tiny, 0) > 3 * choice.estimate_work(plan, districts, 0)


@pytest.mark.parametrize(
    "verb", ["fit", "compare", "curves", "graduate", "pool", "bootstrap --replicates 20"]
)
def test_a_small_run_imports_nothing_heavy(counts, tmp_path, verb):
    counts[:5].to_pandas().to_csv(tmp_path / "in.csv", index=False)
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules));"
    report += "from fastfert.cli import main; main()"
    line = [sys.executable, "-c", report, *verb.split(), "in.csv", "-o", "out.csv"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert not {"jax", "pandas", "matplotlib", "scipy", "rdata"} & set(done.stdout.split())


def test_a_bad_choice_is_explained(published):
    with pytest.raises(fastfert.InputError, match="Choose from: auto, numpy, jax"):
        fastfert.fit(published, backend="torch")
    with pytest.raises(fastfert.InputError, match="runs on the CPU"):
        fastfert.fit(published, backend="numpy", device="gpu")
