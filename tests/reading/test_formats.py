"""Workbooks, R files, and damage."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import rdata
import xlsxwriter

import fastfert
from fastfert import InputError
from tests.samples import BIRTHS, GROUPS, WOMEN, read

RATES = (BIRTHS / WOMEN).round(4)
WIDE = pd.DataFrame([RATES] * 3, columns=GROUPS).assign(place=["São Tomé", "Côte", "Köln"])[
    ["place", *GROUPS]
]


def workbook(change=lambda sheet: None):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([WIDE.columns, *WIDE.to_numpy()]):
            sheet.write_row(number, 0, row)
        change(sheet)
    return file.getvalue()


def rewritten(content, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return file.getvalue()


def xls_with_an_error():
    book, file = pytest.importorskip("xlwt").Workbook(), io.BytesIO()
    sheet = book.add_sheet("rates", cell_overwrite_ok=True)
    for (row, column), value in np.ndenumerate(np.vstack([WIDE.columns, WIDE.to_numpy()])):
        sheet.write(row, column, value)
    sheet.row(1).set_cell_error(3, "#DIV/0!")
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        lambda: workbook(lambda sheet: sheet.write_formula(1, 3, "=1/0", None, "#DIV/0!")),
        lambda: rewritten(
            workbook(lambda sheet: sheet.write_formula(1, 3, "=B2", None, 777)),
            lambda xml: xml.replace(b"<v>777</v>", b""),
        ),
        xls_with_an_error,
    ],
    ids=["error", "formula", "xls"],
)
def test_a_faulty_cell_is_unreadable_and_not_missing(content, said):
    assert list(fastfert.fit(read(content()))["status"] == "invalid_data") == [True, False, False]
    assert "Row 2, column '25-29'" in said()


@pytest.mark.parametrize(
    "content",
    [
        lambda: workbook()[:900],
        lambda: rewritten(workbook(), lambda xml: xml[:700]),
        lambda: b"\xd0\xcf\x11\xe0" + bytes(900),
    ],
    ids=["cut", "xml", "xls"],
)
def test_a_damaged_workbook_is_explained(content):
    with pytest.raises(InputError, match="again"):
        read(content())


def test_one_far_cell_is_refused_whatever_the_sheet_says_of_its_size():
    content = workbook(lambda sheet: sheet.write(1_000_000, 16_000, 1))
    with pytest.raises(InputError, match="limit"):
        read(rewritten(content, lambda xml: xml.replace(b"<dimension", b"<ignored")))


@pytest.mark.parametrize("dash", ["-", "–"])
def test_a_stray_byte_does_not_change_the_encoding(dash, said):
    content = WIDE.to_csv(index=False).replace("-", dash).encode() + b"Source: Caf\xe9\n"
    assert read(content).keys["place"].to_pylist() == list(WIDE.place) and "stray" in said()


@pytest.mark.parametrize("before", [0, 400])
def test_the_limit_holds_on_every_line(before):
    rest = "," + ",".join(map(str, RATES)) + "\n"
    start = "place," + ",".join(GROUPS) + "\n" + "".join(f"k{i}{rest}" for i in range(before))
    assert len(read(start + "x" * 200_000 + rest + "B" + rest)) == before + 2
    with pytest.raises(InputError, match="limit of 8 MB"):
        read(start + "x" * (9 << 20) + rest + "B" + rest)


@pytest.mark.parametrize("compression", ["gzip", "xz", "bzip2", None])
def test_r_files(tmp_path, compression):
    frame = WIDE.astype({"place": object})
    rdata.write_rds(tmp_path / "a.rds", frame, compression=compression)
    rdata.write_rda(tmp_path / "a.RData", {"early": frame, "late": frame, "n": 3}, compression=compression)
    for schedules in (fastfert.read(tmp_path / "a.rds"), fastfert.read(tmp_path / "a.RData", sheet="late")):
        assert schedules.keys.to_pydict() == {"place": list(WIDE.place)} and (schedules.rates == RATES).all()
    assert len(fastfert.read(tmp_path / "a.RData", sheet="all")) == 6
    rdata.write_rds(tmp_path / "n.rds", np.arange(3.0))
    with pytest.raises(InputError, match="no data frame"):
        fastfert.read(tmp_path / "n.rds")


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_several_sheets_are_one_input(tmp_path, suffix):
    path = tmp_path / f"years.{suffix}"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Notes": ["Made up"]}).to_excel(book, sheet_name="About", index=False)
        for year in (2019, 2020, 2021):
            WIDE.iloc[:, : 8 - year % 2].to_excel(book, sheet_name=str(year), index=False, startrow=year % 3)
    everything = fastfert.read(path, sheet="all")
    assert everything.keys["sheet"].to_pylist() == list(np.repeat([2019, 2020, 2021], 3))
    np.testing.assert_allclose(everything.rates[::3], [[*RATES[:6], np.nan], RATES, [*RATES[:6], np.nan]])
    assert set(fastfert.read(path, sheet=["2021", "2019"]).keys["sheet"].to_pylist()) == {2019, 2021}


def test_a_large_table_is_checked_too(monkeypatch):
    monkeypatch.setattr("fastfert.reading.scanning.HEAD_ROWS", 50)
    frame = pd.DataFrame(
        {"id": np.tile(np.arange(100), 7), "age": np.repeat(GROUPS, 100), "value": RATES.repeat(100)}
    )
    assert (fastfert.read(frame).rates == RATES).all()
    with pytest.raises(InputError, match="fall after 40"):
        fastfert.read(frame.assign(value=0.1))
