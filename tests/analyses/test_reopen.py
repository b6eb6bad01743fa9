"""Every result opens again, and those that hold schedules lead on to any verb."""

import functools
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import fastfert
from fastfert import InputError

SAVED = Path(__file__).parent.parent / "saved"
MODELS = ["hadwiger", "cubic"]
VERBS = {
    "fit": lambda data: fastfert.fit(data, "hadwiger"),
    "compare": lambda data: fastfert.compare(data, MODELS),
    "best": lambda data: result("compare").best(),
    "bootstrap": lambda data: fastfert.bootstrap(data, "hadwiger", replicates=30),
    "pool": lambda data: fastfert.pool(data, within="state", over="year"),
    "totals": lambda data: result("pool").totals(["state", "year"]),
    "graduate": fastfert.graduate,
    "project": lambda data: fastfert.project(data, to=2024, tfr=1.5),
    "versus": lambda data: result("fit").versus({"year": 2018}),
}


@functools.cache
def districts():
    return fastfert.simulate(n=4, states=2, years=range(2018, 2021), births=400)


@functools.cache
def result(verb):
    return VERBS[verb](districts())


def reopened(verb, path, **options):
    result(verb).write(path)
    return fastfert.load(path, **options)


@pytest.mark.parametrize("ending", ["parquet", "arrow"])
@pytest.mark.parametrize("verb", VERBS)
def test_a_result_comes_back_as_it_was(verb, ending, tmp_path):
    again = reopened(verb, tmp_path / f"saved.{ending}")
    assert type(again) is type(result(verb)) and again.to_arrow().equals(result(verb).to_arrow())
    assert repr(again) == repr(result(verb))


@pytest.mark.parametrize("verb", VERBS)
def test_plot_and_report_take_a_saved_result(verb, tmp_path):
    again = reopened(verb, tmp_path / "saved.parquet")
    assert any(axes.has_data() for axes in fastfert.plot(again, panels=2).axes)
    fastfert.report(tmp_path / "saved.parquet", output=tmp_path / "page.html")
    assert "<table" in (tmp_path / "page.html").read_text("utf-8")


def test_a_reopened_result_answers_as_the_first_did(tmp_path):
    path = tmp_path / "saved.parquet"
    steps = {
        "compare": [
            lambda r: r.best(),
            lambda r: r.summary(),
            lambda r: r.curves(range(15, 50)),
            lambda r: r.fits["cubic"],
        ],
        "pool": [
            lambda r: r.totals("year"),
            lambda r: r.curves(range(15, 50)),
            lambda r: r.versus({"year": 2018}),
        ],
        "bootstrap": [lambda r: r.versus({"year": 2018}), lambda r: r.curves([20, 30])],
        "fit": [lambda r: r.versus({"year": 2018})],
    }
    for verb, questions in steps.items():
        again = reopened(verb, path, data=districts() if verb == "bootstrap" else None)
        for ask in questions:
            pd.testing.assert_frame_equal(ask(again).to_pandas(), ask(result(verb)).to_pandas(), rtol=1e-6)


def test_other_programs_see_a_pooled_file_as_its_table(tmp_path):
    result("pool").write(tmp_path / "pooled.parquet")
    assert pq.read_table(tmp_path / "pooled.parquet").equals(result("pool").to_arrow())


@pytest.mark.parametrize("path", sorted(SAVED.glob("format*")), ids=lambda path: path.stem)
def test_the_files_of_every_release_open_whole(path, tmp_path):
    again, table = fastfert.load(path), pq.read_table(path)
    kind = path.stem.partition("_")[2]
    expected = {
        "compare": "Comparison",
        "bootstrap": "Bootstrap",
        "pool": "Pooled",
        "graduate": "Graduation",
        "project": "Projection",
    }
    assert isinstance(again, getattr(fastfert, expected.get(kind, "Fit")))
    pd.testing.assert_frame_equal(again.to_pandas(), table.to_pandas(), check_categorical=False)
    assert fastfert.plot(again, panels=1).axes and repr(again)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet", None])
@pytest.mark.parametrize("verb", ["pool", "totals", "graduate", "project"])
def test_derived_rates_are_known_as_such_and_get_no_errors(verb, ending, tmp_path):
    derived = source = result(verb)
    schedules = getattr(derived, "schedules", derived)
    if ending:
        derived.write(source := tmp_path / f"rates.{ending}")
    fit = fastfert.fit(source, "cubic")
    assert fit.keys == schedules.keys.column_names and fit.schedules.derived == schedules.derived
    np.testing.assert_allclose(fit.observed(), schedules.rates, rtol=1e-9)
    assert np.isnan(fit["tfr_se"]).all() and np.isnan(fit.covariance()).all()
    assert fit.warning_counts()["derived_rates"] == len(fit)
    assert np.isnan(fastfert.bootstrap(source, "cubic", replicates=5)["tfr_low"]).all()


def test_pool_then_graduate_then_fit_through_pipes(command):
    text = districts().to_pandas().to_csv(index=False)
    for line in ("pool - --over year", "project - --to 2021", "graduate -", "fit - -m hadwiger"):
        text = command(*line.split(), input=text).stdout
    fits = pd.read_csv(io.StringIO(text))
    pooled = fastfert.pool(districts(), over="year").to_pandas().query("year == 2020")
    np.testing.assert_allclose(fits.tfr_observed, pooled.tfr, rtol=1e-6)
    assert fits.tfr_se.isna().all() and fits.warnings.str.contains("derived_rates").all()


def test_a_result_without_rates_is_no_input():
    with pytest.raises(InputError, match="holds no rates"):
        fastfert.graduate(result("fit"))
