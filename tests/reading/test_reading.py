"""Files as people have them. Each is two schedules, written another way."""

import datetime
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastfert
from fastfert import InputError
from fastfert.reading import chunks
from fastfert.reading.assembly import spill
from fastfert.reading.formats import archives, text
from tests.samples import read

STARTS = list(range(15, 50, 5))
GROUPS = [f"{a}-{a + 4}" for a in STARTS]
RATES = np.array([[54, 190, 197, 136, 100, 55, 27], [35, 144, 141, 52, 12, 1, 0]]) / 1000
WIDE = pd.DataFrame(RATES, columns=GROUPS).assign(region=["North", "Süd"])[["region", *GROUPS]]
LONG = WIDE.melt("region", var_name="age", value_name="asfr").sort_values("region", kind="stable")
COUNTS = LONG.assign(births=LONG.asfr * 12_500, exposure=12_500).drop(columns="asfr")


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def check(schedules, rates=RATES):
    assert schedules.grid.labels == GROUPS
    assert schedules.keys.column(0).to_pylist() == ["North", "Süd"]
    np.testing.assert_allclose(schedules.rates, rates)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


TEXTS = {
    "long": csv(LONG),
    "wide": csv(WIDE),
    "ages down": WIDE.set_index("region").T.to_csv(index_label="Age"),
    "counts": csv(COUNTS),
    "tabs": csv(LONG, sep="\t"),
    "aligned": "Fertility of somewhere\nLast modified: 2020\n" + LONG.to_string(index=False),
    "decimal commas": csv(WIDE, sep=";", decimal=","),
    "thousands": csv(COUNTS.assign(exposure="12,500")),
    "continental thousands": csv(COUNTS.assign(exposure="12.500"), sep=";", decimal=","),
    "bom": csv(LONG).encode("utf-8-sig"),
    "utf-16": csv(LONG, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "code page": csv(WIDE).encode("cp1252"),
    "case and spaces": csv(LONG).replace("region,age,asfr", "REGION,Age,ASFR").replace(",", " , "),
    "title, blanks, footer": "Table 4\n\n" + csv(WIDE).replace("\n", "\n\n") + "Source: a survey, 2006\n",
    "flags": csv(LONG.assign(asfr=LONG.asfr.astype(str) + " p")),
    "per thousand": csv(LONG.assign(asfr=LONG.asfr * 1000)),
    "total column": csv(WIDE.assign(TFR=[3.795, 1.925])),
    "total rows": csv(LONG) + "North,Total,3.795\nSüd,15-49,0.055\n",
    "unsorted": csv(LONG.sort_values("age", ascending=False, kind="stable")),
    "gzip": gzip.compress(csv(LONG).encode(), mtime=0),
    "zip": zipped(**{"a.csv": csv(LONG), "__MACOSX/._a.csv": "x"}),
}


@pytest.mark.parametrize("kind", TEXTS)
def test_text(kind):
    check(read(TEXTS[kind]))


LABELS = [
    "{0}–{1}",
    "{0} to {1} years",
    "Y{0}-{1}",
    "asfr_{0}_{1}",
    "{0}-{2}",
    "[{0},{2})",
    "{0}",
    "{3}",
    "{3}.5",
]


@pytest.mark.parametrize("form", LABELS)
def test_age_labels(form):
    labels = {group: form.format(a, a + 4, a + 5, a + 2) for group, a in zip(GROUPS, STARTS)}
    check(read(csv(WIDE.rename(columns=labels))))
    check(read(csv(LONG.replace({"age": labels}))))


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("Under 20|20-29|30-39|40 and over", "15-19|20-29|30-39|40-49"),
        ("25-29|30-34|35-39|40+", "25-29|30-34|35-39|40-49"),
        ("12-|13|54|55+", "12|13|54|55"),
        ("14-Oct|15-19|20-24|25-29", "10-14|15-19|20-24|25-29"),
    ],
)
def test_open_groups_and_dates(labels, expected, said):
    rows = "".join(f"x,{label},0.1\n" for label in labels.split("|"))
    assert read("id,age,asfr\n" + rows).grid.labels == expected.split("|")
    assert "is read as" in said()


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "dta", "parquet", "feather"])
def test_binary_formats(tmp_path, suffix):
    path, table = tmp_path / f"rates.{suffix}", pa.Table.from_pandas(LONG, preserve_index=False)
    if suffix in ("xlsx", "ods"):
        LONG.to_excel(path, index=False, startrow=2)
    elif suffix == "dta":
        LONG.to_stata(path, write_index=False)
    else:
        (pq.write_table if suffix == "parquet" else pyarrow.feather.write_feather)(table, path)
    check(fastfert.read(path))


def test_xls(tmp_path):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("rates")
    for (row, column), value in np.ndenumerate(np.vstack([WIDE.columns, WIDE.to_numpy()])):
        sheet.write(row, column, value)
    book.save(tmp_path / "rates.xls")
    check(fastfert.read(tmp_path / "rates.xls"))


def test_sheets_and_a_real_date_cell(tmp_path):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        WIDE.to_excel(book, sheet_name="plain", index=False)
        dated = {"age": [datetime.date(2021, 10, 14), *GROUPS], "asfr": [0.001, *RATES[0]]}
        pd.DataFrame(dated).to_excel(book, sheet_name="dated", index=False)
    with pytest.raises(InputError, match="--sheet"):
        fastfert.read(tmp_path / "two.xlsx")
    assert fastfert.read(tmp_path / "two.xlsx", sheet="dated").grid.labels == ["10-14", *GROUPS]


def test_partitioned_parquet_keeps_leading_zeros(tmp_path):
    LONG.replace({"North": "01003", "Süd": "12001"}).to_parquet(
        tmp_path / "set", partition_cols="region", index=False
    )
    schedules = fastfert.read(tmp_path / "set")
    assert schedules.keys.to_pydict() == {"region": ["01003", "12001"]}
    np.testing.assert_allclose(schedules.rates, RATES)


def test_frames_and_arrow_streams():
    polars, duckdb = pytest.importorskip("polars"), pytest.importorskip("duckdb")
    table = pa.Table.from_pandas(LONG, preserve_index=False)
    for source in (LONG, WIDE.set_index("region"), table, polars.from_arrow(table), duckdb.from_arrow(table)):
        check(fastfert.read(source))


def test_births_and_exposure_in_two_files(tmp_path):
    COUNTS.drop(columns="births")[::-1].rename(columns={"exposure": "Total"}).to_csv(
        tmp_path / "e.csv", index=False
    )
    births = csv(COUNTS.drop(columns="exposure").rename(columns={"births": "Total"}))
    schedules = read(births, exposure=tmp_path / "e.csv")
    check(schedules)
    assert (schedules.exposure == 12_500).all()


def test_a_stated_exposure():
    schedules = read(csv(WIDE), exposure=800)
    check(schedules)
    np.testing.assert_allclose(schedules.births, RATES * 800)


def test_packed_keys_with_years_across():
    rows = "".join(f"A,Y{g},DE\t{a} \t{b} e\n" for g, a, b in zip(GROUPS, *RATES))
    schedules = read("freq,age,geo\\TIME\t2019 \t2020 \nA,TOTAL,DE\t3.8 \t: \n" + rows)
    assert schedules.keys.to_pydict() == {"freq": ["A"] * 2, "geo": ["DE"] * 2, "TIME": [2019, 2020]}
    np.testing.assert_allclose(schedules.rates, RATES)


@pytest.mark.parametrize("mark", ["NA", ".", "..", ":", "-", "Not Available", ""])
def test_missing_marks(mark):
    check(read(csv(WIDE).replace("0.136", mark)), np.where(RATES == 0.136, np.nan, RATES))


def test_keys_stay_as_typed():
    keys = read(csv(WIDE.assign(region=["NA", "=1+1"], code=["01003", "10"]))).keys
    assert keys.to_pydict() == {"region": ["NA", "=1+1"], "code": ["01003", "10"]}


def test_single_years_and_groups_are_not_counted_twice(said):
    years = "".join(f"North,{age},{rate}\n" for age, rate in zip(range(15, 50), RATES[0].repeat(5)))
    for prefer, points in (("single", [35, 7]), ("groups", [7, 7])):
        schedules = read(csv(LONG) + years, prefer=prefer)
        assert list((~np.isnan(schedules.rates)).sum(axis=1)) == points
        np.testing.assert_allclose(
            np.nansum(schedules.rates * schedules.widths, axis=1), 5 * RATES.sum(axis=1)
        )
    assert "--prefer groups" in said()


def test_units(said):
    check(read(csv(WIDE).replace("0.19,", "1.5,")), np.where(RATES == 0.19, 1.5, RATES))
    check(read(csv(WIDE), per=1000), RATES / 1000)
    shares = WIDE.copy()
    shares[GROUPS] = RATES / RATES.sum(axis=1, keepdims=True)
    check(read(csv(shares.assign(**shares[GROUPS] * 100))), shares[GROUPS] / 5)
    assert "shares of the TFR" in said()
    mixed = WIDE.copy()
    mixed[GROUPS] = RATES * [[1], [1000]]
    with pytest.raises(InputError, match="--per"):
        read(csv(mixed))


@pytest.mark.parametrize("table", [WIDE, LONG], ids=["wide", "long"])
@pytest.mark.parametrize(("first", "others"), [("", "-"), ("---", "---")])
def test_a_row_of_dashes_under_the_header_is_no_schedule(table, first, others):
    header, body = csv(table).split("\n", 1)
    dashes = ",".join([first, *[others] * header.count(",")])
    check(read(f"{header}\n{dashes}\n{body}"), RATES)


def test_an_unreadable_cell_flags_only_its_schedule(said):
    schedules = read(csv(LONG).replace("0.197", "0 .19x7"))
    assert "Line 4, column 'asfr'" in said()
    assert list(fastfert.fit(schedules)["status"]) == ["invalid_data", "converged"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (csv(LONG) + "North,20-24,0.2\n", r"(?s)region='North', age 20-24: lines 3, 16.*--id"),
        ("", "empty"),
        ("name,colour\na,red\nb,blue\n", "--age"),
        (csv(COUNTS.drop(columns="exposure")), "--exposure"),
        (bytes(range(256)) * 4, "neither text"),
        (b"PAR1 cut short", "cannot be read"),
        (gzip.compress(csv(LONG).encode(), mtime=0)[:-20], "cannot be unpacked"),
        (zipped(a=csv(LONG), b=csv(LONG)), "--sheet"),
        ("age,asfr\n" + "".join(f"{15 + i / 100:.2f},0.1\n" for i in range(1100)), "limit of 1,000"),
        (
            "age," + ",".join(f"c{i}" for i in range(20_001)) + "\n" + ("15" + ",0.1" * 20_001 + "\n") * 2,
            "limit",
        ),
    ],
    ids=range(10),
)
def test_unusable_input_is_explained(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_an_archive_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(archives, "MOST_UNPACKED_BYTES", 100)
    for kind in ("zip", "gzip"):
        with pytest.raises(InputError, match="limit"):
            read(TEXTS[kind])


@given(seed=st.integers(0, 99), shuffled=st.booleans(), as_text=st.booleans(), cells=st.integers(90, 600))
def test_schedules_that_straddle_batches_come_out_whole(seed, shuffled, as_text, cells):
    rng = np.random.default_rng(seed)
    rates = rng.uniform(0.01, 0.3, (40, 7)).round(4)
    frame = pd.DataFrame({"id": np.arange(40).repeat(7), "age": GROUPS * 40, "asfr": rates.ravel()})
    frame = frame.sample(frac=1, random_state=seed) if shuffled else frame
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunks, "CELLS_PER_CHUNK", cells)
        patch.setattr(text, "PIECE_BYTES", 4 * cells)
        patch.setattr(spill, "MEMORY_BYTES", 0)
        schedules = read(csv(frame)) if as_text else fastfert.read(frame)
    order = frame.id.unique()
    assert schedules.keys["id"].to_pylist() == list(order)
    assert (schedules.rates == rates[order]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((RATES.T, STARTS), "one row per schedule"),
        ((RATES, STARTS, 6), "overlap"),
        ((RATES, [15, 18, 20, 25, 30, 35, 40]), "widths="),
        (([["a"] * 7], STARTS), "must be numbers"),
    ],
)
def test_bad_arrays_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        fastfert.Schedules.from_arrays(*arguments)


def test_full_width_digits_and_ages_without_a_dash():
    check(read(csv(WIDE).replace("0.054", "０．０５４").replace("15-19", "１５－１９")))
    check(read(csv(WIDE).replace("-", " ")))
    assert np.isinf(read(csv(WIDE).replace("0.054", "0.054²")).rates[0, 0])


def test_a_sum_of_rates_is_set_aside_but_a_pooled_total_stays(said):
    check(read(csv(WIDE) + "Total," + ",".join(map(str, RATES.sum(axis=0)))))
    assert "Set aside 'Total'" in said()
    assert len(read(csv(WIDE) + "Total," + ",".join(map(str, RATES.mean(axis=0))))) == 3


@pytest.mark.parametrize("spelling", ["SÜD", "Su\u0308d", "Süd.", "Sud"])
def test_a_schedule_split_by_the_spelling_of_its_key_is_announced(spelling, said):
    assert len(read(csv(LONG).replace("Süd", spelling, 1))) == 3
    assert "look alike" in said()
