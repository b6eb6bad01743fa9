import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fastfert
from benchmarks.formulas import flexible_skew_logistic
from fastfert import InputError
from tests.samples import true_means

READERS = {"parquet": pd.read_parquet, "arrow": pd.read_feather, "csv": pd.read_csv}
READERS["xlsx"] = lambda path: pd.read_excel(path, engine="openpyxl")


@pytest.mark.parametrize("suffix", READERS)
def test_formats_hold_the_table(published, tmp_path, suffix):
    fit = fastfert.fit(published)
    fit.write(tmp_path / f"fits.{suffix}")
    pd.testing.assert_frame_equal(
        READERS[suffix](tmp_path / f"fits.{suffix}").astype({"warnings": object}).fillna({"warnings": ""}),
        fit.to_pandas(),
        check_dtype=False,
    )


@pytest.mark.parametrize("suffix", ["parquet", "arrow"])
def test_a_saved_fit_gives_the_same_curves(published, tmp_path, suffix):
    fit, path = fastfert.fit(published, bounds={"skew": (0, np.inf)}), tmp_path / f"fits.{suffix}"
    fit.write(path)
    assert fastfert.load(path).curves(range(15, 50)).to_arrow() == fit.curves(range(15, 50)).to_arrow()
    assert (
        fastfert.load(path, data=published).curves(level=0.9).to_arrow() == fit.curves(level=0.9).to_arrow()
    )
    with pytest.raises(InputError, match="same schedules"):
        fastfert.load(path, data=published[::-1])


def test_format_version_1_opens(tmp_path):
    path = Path(__file__).parent.parent / "saved" / "format1.parquet"
    fit = fastfert.load(path)
    np.testing.assert_allclose(fit.parameters[0], [4.02, 19.37, 8.23, 4.29], atol=0.01)
    np.testing.assert_allclose(
        fit.predict()[0], flexible_skew_logistic(np.arange(17, 50, 5), *fit.parameters[0])
    )

    table = pq.read_table(path)
    future = json.loads(table.schema.metadata[b"fastfert"]) | {"format_version": 99}
    pq.write_table(
        table.replace_schema_metadata({"fastfert": json.dumps(future)}), tmp_path / "future.parquet"
    )
    with pytest.raises(InputError, match="Upgrade"):
        fastfert.load(tmp_path / "future.parquet")


def test_keys_are_never_formulas(published, tmp_path):
    fit = fastfert.fit(
        fastfert.Schedules.from_arrays(published.rates[:2], published.ages, keys=["=1+1", "-5"])
    )
    fit.write(tmp_path / "fits.xlsx")
    fit.write(tmp_path / "fits.csv")
    cell = pytest.importorskip("openpyxl").load_workbook(tmp_path / "fits.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert list(pd.read_csv(tmp_path / "fits.csv").id) == ["'=1+1", "-5"]


@pytest.mark.parametrize("trouble", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_an_interrupted_write_leaves_the_earlier_file(published, tmp_path, trouble):
    path = tmp_path / "out.parquet"
    path.write_text("earlier")
    with pytest.raises((KeyboardInterrupt, InputError)), fastfert.table_writer(path) as write:
        write(published.to_arrow())
        raise trouble
    assert path.read_text() == "earlier" and list(tmp_path.iterdir()) == [path]


def test_a_workbook_keeps_every_key(published, tmp_path):
    keys = {"cell": [617700169958293503, 617700169958293504], "share": [np.nan, np.inf]}
    fastfert.fit(fastfert.Schedules.from_arrays(published.rates[:2], published.ages, keys=keys)).write(
        tmp_path / "a.xlsx"
    )
    sheet = pytest.importorskip("openpyxl").load_workbook(tmp_path / "a.xlsx").active
    assert [[cell.value for cell in row] for row in sheet["A2:B3"]] == [
        ["617700169958293503", None],
        ["617700169958293504", "inf"],
    ]


@pytest.mark.parametrize("name", ["format1_means.parquet", "format2.parquet"])
def test_saved_means_open_with_their_data(published, name):
    fit = fastfert.load(Path(__file__).parent.parent / "saved" / name, data=published)
    np.testing.assert_allclose(fit.predict(), true_means(fit, published), atol=1e-4)
    assert len(fit.curves(level=0.9)) == 56 and fit.model.name == "beta"


@pytest.mark.parametrize("suffix", ["parquet", "arrow"])
def test_a_saved_fit_streams(counts, tmp_path, suffix):
    fit, path = fastfert.fit(counts), tmp_path / f"fits.{suffix}"
    fit.write(path)
    parts = list(fastfert.load_batches(path, size=128, data=counts))
    assert list(map(len, parts)) == [128, 128, 44]
    np.testing.assert_allclose(np.concatenate([part.covariance() for part in parts]), fit.covariance())
    with pytest.raises(InputError, match="same schedules"):
        list(fastfert.load_batches(path, data=fastfert.Schedules.concatenate([counts, counts[:1]])))
    with pytest.raises(InputError, match="is the input"):
        parts[0].curves().write(path)


def test_long_text_keeps_its_order_and_has_one_header(tmp_path):
    numbers = np.arange(54_321)
    with fastfert.table_writer(tmp_path / "long.csv") as write:
        write(pa.table({"n": numbers[:27_000]}))
        write(pa.table({"n": numbers[27_000:]}))
    assert pd.read_csv(tmp_path / "long.csv")["n"].tolist() == numbers.tolist()
