"""Keys, ages and quantities are found wherever they stand. All tables are made up."""

import gzip
import io
import json
import os
import tempfile
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

import fastfert
from fastfert import InputError
from fastfert.schedules.age_labels import Label, parse_age
from tests.reading import generated
from tests.reading.test_layouts import AGES, BIRTHS, PER_1000, PLACES, RATES, WOMEN, check, long, wide
from tests.samples import GROUPS, read


def test_generated_tables_give_the_right_answer_or_a_refusal():
    refused = []
    for case in map(generated.case, range(120)):
        try:
            assert generated.is_right(read(case.content), case), case.description
        except InputError:
            refused.append(case.description)
    assert len(refused) <= 6, refused


ITEMS = "Area,Age,Item,Value\n"
LAYOUTS = {
    "units beside items": "Area,Age,Item,Unit,Flag,Value\n"
    + long("{p},{a},Births,number,,{b}\n{p},{a},Women,persons,e,{w}"),
    "sexes as items": ITEMS
    + long("{p},{a},Male births,{boys}\n{p},{a},Female births,{girls}\n{p},{a},Women,{w}"),
    "other rates": ITEMS + long("{p},{a},Birth rate,{r}\n{p},{a},Abortion rate,1{r}"),
    "rates of unknown things": ITEMS
    + long("{p},{a},Age-specific fertility rate,{r}\n{p},{a},Activity rate,{r}"),
    "blank births as rows": ITEMS + long("{p},{a},Births,{some}\n{p},{a},Women,{w}\n{p},{a},Rate,{r}"),
    "per 1,000 in the label": "Area,Item,Value\n" + long("{p},Births {a},{b}\n{p},Births per 1000 {a},{r}"),
    "places over quantities": "Age,"
    + ",".join(f"{p} births,{p} women" for p in PLACES)
    + "\n"
    + "".join(
        f"{age}," + ",".join(f"{b},{w}" for b, w in zip(*row)) + "\n"
        for age, *row in zip(GROUPS, BIRTHS.T, WOMEN.T)
    ),
    "places over ages": ","
    + ",".join(np.repeat(PLACES, 7))
    + f"\nYear,{AGES},{AGES},{AGES}\n2020,"
    + ",".join(map(str, PER_1000.ravel())),
    "plurals": "Area,Age,Rate\n"
    + long("{p},{a},{r}", labels=[f"{g} {'lat' if i % 2 else 'lata'}" for i, g in enumerate(GROUPS)]),
    "notation": "Area,x,fx,N,Bx\n" + long("{p},{a},{r},{w},{b}"),
    "open ends as dashes": f"Area,-19,{','.join(GROUPS[1:6])},45-\n" + wide("{p},{r}"),
    "other indicators by age": "Area,Item,Value\n,Fertility,\n"
    + long("{p},{a},{r}")
    + ",Population (%),\nAmbry,0-14,21.5\nAmbry,65+,11.5\n",
    "ages as headings": "Area,Rate,Area\n"
    + "".join(
        f"{g},,{g}\n" + "".join(f"{p},{r},{p}\n" for p, r in zip(PLACES, row))
        for g, row in zip(GROUPS, PER_1000.T)
    ),
    "rates of women": "Fertility rates\nArea,Age,Women\n" + long("{p},{a},{r}"),
    "a header on each page": long("{p},{a},{r}", "Area,Age,Rate"),
    "subtotals": "Area,Age,Rate\n" + long("{p},{a},{r}") + "Ambry Total,,400\nSumma,,1200\n",
    "footer across": f"Area,{AGES}\n" + wide("{p},{r}") + "Updated,2024,,,,,,\nVital Office,,,,,,,\n",
}


@pytest.mark.parametrize("kind", LAYOUTS)
def test_layout(kind):
    check(read(LAYOUTS[kind]))


def test_what_is_left_out_is_named(said):
    read(LAYOUTS["other rates"])
    read(f"Area,{AGES},Married 20-24\n" + wide("{p},{r},41.5"))
    assert "other indicators: 'Abortion rate'" in said() and "'Married 20-24', though" in said()


def test_footnotes_about_fertility_are_no_headings():
    notes = "1 Fertility is provisional,,,,,,,\n2 From a 10% sample,,,,,,,\n"
    assert read(f"Area,{AGES}\n" + wide("{p},{r}") + notes).keys.column_names == ["Area"]


def test_counts_are_found_by_their_ratio_even_if_all_areas_have_the_same():
    rows = [(place, age, b / w, w, b) for place in PLACES for age, b, w in zip(GROUPS, BIRTHS[0], WOMEN[0])]
    schedules = fastfert.read(pd.DataFrame(rows, columns=["area", "age", "fx", "N", "Bx"]))
    assert (schedules.exposure == WOMEN[0]).all()


def test_words_alone_make_no_quantities():
    text = "Area,Source,Age,Value\n" + long("{p},Birth register,{a},{r}\n{p},Fertility survey,{a},{r}")
    assert len(read(text)) == 6


def test_items_can_be_named_in_options():
    text = ITEMS + long("{p},{a},Births,{b}\n{p},{a},Women,{w}\n{p},{a},Rate,{r}")
    check(read(text, rate="Value"))
    check(read(text, births="Births", exposure="Women"))
    check(read(text, rows={"Item": "Births"}, exposure=io.StringIO("Area,Age,N\n" + long("{p},{a},{w}"))))


def test_a_refusal_shows_the_rows_to_choose():
    text = "Alue,Ikä,Tiedot,Arvo\n" + long("{p},{a},Syntyneet,{b}\n{p},{a},Luku,{r}")
    with pytest.raises(InputError, match=r"with: --rows Tiedot=Luku$"):
        read(text)
    check(read(text, rows={"Tiedot": "Luku"}))


@pytest.mark.parametrize("title", ["", "Births (thousands)\n"])
@pytest.mark.parametrize("scale", [0.02, 1.3, 10, 100])
def test_births_alone_never_get_per(title, scale):
    births = (BIRTHS * scale).round(1 if title else 0)
    text = f"{title}Area,{AGES}\n" + "".join(
        f"{p},{','.join(map(str, row))}\n" for p, row in zip(PLACES, births)
    )
    with pytest.raises(InputError) as refusal:
        read(text)
    assert "--per" not in str(refusal.value)


def test_a_title_is_evidence_for_unusual_units():
    rows = "".join(f"{p},{','.join(map(str, (1e4 * row).astype(int)))}\n" for p, row in zip(PLACES, RATES))
    with pytest.raises(InputError, match=r"with: --per 10000$"):
        read(f"Naissances pour 10 000 femmes\nArea,{AGES}\n{rows}")


@pytest.mark.parametrize("in_label", [False, True])
def test_a_large_table_may_list_all_births_before_any_women(monkeypatch, in_label):
    monkeypatch.setattr("fastfert.reading.scanning.HEAD_ROWS", 1000)
    line = "k{0},{1} {2},{3}\n" if in_label else "k{0},{1},{2},{3}\n"
    text = "".join(
        line.format(key, item, age, value)
        for item, values in (("Fertility rate", PER_1000), ("Births", BIRTHS), ("Women", WOMEN))
        for key in range(300)
        for age, value in zip(GROUPS, values[key % 3])
    )
    schedules = read(("id,Item,Value\n" if in_label else "id,Item,Age,Value\n") + text)
    np.testing.assert_allclose(schedules.rates, np.tile(RATES, (100, 1)))


@pytest.mark.parametrize(
    "keys",
    [
        "E06000001 E06000002 W06000001",
        "1E5 2E5 1E6",
        "007 07 7",
        "NA ZA BW",
        "2020-10-14 2020-11-14 2020-12-14",
        "12345678901234567891 12345678901234567892 3",
        "1.10 1.1 1.2",
    ],
)
@pytest.mark.parametrize(
    "table",
    ["code,Age,Rate\n" + long("{p},{a},{r}"), f"code,{AGES}\n" + wide("{p},{r}")],
    ids=["long", "wide"],
)
def test_keys_are_text(table, keys):
    for place, key in zip(PLACES, keys.split()):
        table = table.replace(place, key)
    schedules = read(table)
    check(schedules, named=False)
    assert schedules.keys.to_pydict() == {"code": keys.split()}


def test_a_parity_is_a_key_and_a_count_is_not():
    schedules = read(f"Area,Number of children,Mothers,{AGES}\n" + wide("{p},1,{total},{r}"))
    assert schedules.keys.column_names == ["Area", "Number of children"]


def test_a_key_that_sounds_like_a_measure_stays_if_it_is_needed():
    text = f"Upper tier,{AGES}\n" + wide("{p},{r}").replace("Ambry", "73").replace("Belmoor", "12").replace(
        "Corlan", "40"
    )
    assert read(text).keys.to_pydict() == {"Upper tier": [73, 12, 40]}


@pytest.mark.parametrize(
    ("label", "texts"),
    [
        (
            Label("range", 45, 49),
            r"45-49\3|45-49 (a)|45-49^2|45-493|45-49 1,2|45-49{b}|45-49 12/|45〜49歳|45~49세",
        ),
        (Label("interval", 20, 25), "20 tot 25 jaar|20 bis unter 25|[20,25) [note 2]"),
        (Label("under", 0, 20), "-19|Jonger dan 20|19歳以下|20歳未満|20세 미만|моложе 20"),
        (Label("over", 45), "45 jaar of ouder|45歳以上|45+3|45 ou mais"),
    ],
)
def test_age_labels(label, texts):
    assert {parse_age(text).label for text in texts.split("|")} == {label}


def test_a_run_of_marks_takes_no_time():
    assert parse_age("15-19" + "*" * 200 + "?").label == Label("range", 15, 19)


@pytest.mark.parametrize(
    ("encoding", "age", "place"),
    [("cp949", "세", "서울"), ("cp1251", " лет", "Тула"), ("gb18030", "岁", "北京")],
)
def test_code_pages(encoding, age, place):
    text = "Area,Age,Rate\n" + long("{p},{a}" + age + ",{r}").replace("Ambry", place)
    assert read(text.encode(encoding)).keys["Area"][0].as_py() == place


def test_exposure_by_sex_up_to_the_oldest_ages(tmp_path, monkeypatch):
    old = "".join(
        f"{p},{sex},{age},9\n" for p in PLACES for sex in ("Men", "Female") for age in ("95-99", "100+")
    )
    (tmp_path / "w.csv").write_text(
        "Place,Sex,Age,Value\n" + long("{p},Men,{a},{all}\n{p},Female,{a},{w}") + old
    )
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    check(read("Area,Age,Births\n" + long("{p},{a},{b}"), exposure="~/w.csv"))


def quoted(texts):
    return ",".join(f'"{text}"' for text in texts)


PX = (
    f'CHARSET="ANSI";\nTITLE="Rates; per 1,000 "\n"women";\nSTUB="Area";\nSTUB[sv]="Ort";\nHEADING="Age";\n'
    f'VALUES("Area")={quoted(PLACES)};\nCODES("Area")="a","b","c";\nVALUES("Age")={quoted(GROUPS)};\n'
)
CUBE = {
    "id": ["geo", "what", "age"],
    "dimension": {
        "geo": {"category": {"index": {"b": 1, "a": 0, "c": 2}, "label": dict(zip("abc", PLACES))}},
        "what": {"category": {"index": ["Births", "Women"]}},
        "age": {"category": {"index": GROUPS}},
    },
    "value": np.stack([BIRTHS, WOMEN], axis=1).ravel().tolist(),
}


def test_cubes():
    rows = [" ".join(map(str, row)) for row in PER_1000]
    check(read(PX + "DATA=\n" + "\n".join(rows) + ";"))
    check(
        read(
            PX
            + 'KEYS("Area")=CODES;\nDATA=\n'
            + "\n".join(f'"{c}",{row}' for c, row in zip("abc", rows))
            + ";"
        )
    )
    check(read(json.dumps(CUBE)))
    check(read(json.dumps(CUBE | {"value": dict(enumerate(CUBE["value"]))})))
    check(
        read(
            json.dumps(
                {"dataset": {"dimension": CUBE["dimension"] | {"id": CUBE["id"]}, "value": CUBE["value"]}}
            )
        )
    )
    for damaged, name in (
        (PX + "DATA=1 2;", "PC-Axis"),
        (PX, "PC-Axis"),
        (json.dumps(CUBE)[:-9], "JSON-stat"),
    ):
        with pytest.raises(InputError, match=name):
            read(damaged)


def test_an_r_matrix_of_ages_by_years():
    schedules = fastfert.read(os.path.join(os.path.dirname(__file__), "tables", "matrix.rds"))
    assert schedules.keys.to_pydict() == {"year": [1990, 1995]} and schedules.grid.labels == GROUPS
    np.testing.assert_allclose(schedules.rates[1], [0.02, 0.1, 0.13, 0.08, 0.03, 0.01, np.nan])


def test_stata_labels(tmp_path):
    births = np.where(BIRTHS == 4, 0, BIRTHS)
    frame = pd.DataFrame(
        {"v1": np.repeat([1, 2, 3], 7), "v2": list(range(7)) * 3, "v3": births.ravel(), "v4": WOMEN.ravel()}
    )
    labels = {"v1": {1: "Ambry", 2: "Ambry", 3: "Corlan"}, "v2": dict(enumerate(GROUPS)), "v3": {0: "none"}}
    frame.to_stata(
        tmp_path / "a.dta", write_index=False, value_labels=labels, variable_labels={"v3": "Births"}
    )
    schedules = fastfert.read(tmp_path / "a.dta")
    assert schedules.keys["v1"].to_pylist() == ["Ambry #1", "Ambry #2", "Corlan"]
    np.testing.assert_allclose(schedules.rates, births / WOMEN)


def test_columns_of_other_types(tmp_path, said):
    ids = [uuid.UUID(int=number) for number in range(3)]
    others = {"id": pa.array([i.bytes for i in ids], pa.uuid()), "tags": [[1]] * 3, "shape": [b"\xff"] * 3}
    pq.write_table(pa.table(others | dict(zip(GROUPS, RATES.T))), tmp_path / "a.parquet")
    assert fastfert.read(tmp_path / "a.parquet").keys.to_pydict() == {"id": list(map(str, ids))}
    assert "'tags', 'shape'" in said()


def test_other_sheets_do_not_stand_in_the_way(said):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        for name, values in (("stray", RATES), ("births", 10 * BIRTHS), ("rates", RATES)):
            sheet = book.add_worksheet(name)
            for number, row in enumerate([["Area", *GROUPS], *([p, *v] for p, v in zip(PLACES, values))]):
                sheet.write_row(number, 0, row)
        book.worksheets()[0].write("XFD1000", "x")
    check(read(file.getvalue(), sheet="rates"))
    check(read(file.getvalue()))
    assert "Skipped the sheet 'stray'" in said()
    with pytest.raises(InputError, match="column 16,384, past the limit"):
        read(file.getvalue(), sheet="stray")


@pytest.mark.parametrize("kind", ["csv", "parquet", "feather"])
def test_files_are_closed_before_they_are_removed(kind, monkeypatch):
    psutil = pytest.importorskip("psutil")
    file, still_open, cleanup = io.BytesIO(), [], tempfile.TemporaryDirectory.cleanup

    def watched(folder):
        still_open.extend(f.path for f in psutil.Process().open_files() if folder.name in f.path)
        cleanup(folder)

    getattr(pd.DataFrame({"name": ["a", "b"] * 50, "colour": "red"}), f"to_{kind}")(file)
    monkeypatch.setattr(tempfile.TemporaryDirectory, "cleanup", watched)
    monkeypatch.setattr("fastfert.reading.scanning.HEAD_ROWS", 5)
    with pytest.raises(InputError, match="no ages"):
        read(gzip.compress(file.getvalue()))
    assert not still_open


def _areas_by_year(name, values):
    rows = [(place, year, rates) for place, rates in zip(PLACES, PER_1000) for year in (2018, 2019, 2020)]
    lines = [f"{p},{y},{value},{','.join(map(str, r))}\n" for (p, y, r), value in zip(rows, values)]
    return f"Area,Year,{name},{AGES}\n" + "".join(lines)


@pytest.mark.parametrize(
    ("name", "values", "is_key"),
    [
        ("Drillinge", [2, 0, 1, 0, 0, 2, 1, 2, 0], False),
        ("Drillinge", [0, 1, 0, 0, 0, 1, 1, 0, 0], False),
        ("Clinics", [2, 2, 2, 5, 5, 5, 2, 2, 2], False),
        ("Number of wards", [2, 2, 2, 5, 5, 5, 2, 2, 2], False),
        ("Zone", [2, 2, 2, 5, 5, 5, 2, 2, 2], True),
    ],
)
def test_a_count_of_few_values_is_no_key(name, values, is_key):
    assert read(_areas_by_year(name, values)).keys.column_names == ["Area", "Year", *[name] * is_key]


def test_a_count_that_tells_rows_apart_is_a_key():
    table = (
        _areas_by_year("Number of children", [2, 0, 1] * 3).replace("2018", "2020").replace("2019", "2020")
    )
    assert read(table).keys.column_names == ["Area", "Year", "Number of children"]


@pytest.mark.parametrize("footer", ["Table,12\nContact,Anna\n", "Table no.,12,,,,,,\n", "\nTaulukko,12\n"])
def test_a_short_footer_is_no_schedule(footer):
    check(read(f"Area,{AGES}\n" + wide("{p},{r}") + footer))


def test_a_last_row_that_is_cut_off_is_no_footer(said):
    assert len(read(f"Area,{AGES}\n" + wide("{p},{r}") + "Dunmore,12\n")) == 4
    assert "invalid_data" in said()


def test_a_lone_column_with_a_number_is_not_named_as_ages(said):
    check(read(f"Area,true_share_before_35,{AGES}\n" + wide("{p},0.8,{r}")))
    notices = said()
    assert "true_share_before_35" in notices and "have ages" not in notices


BY_SEX = {
    "items": (ITEMS, "{p},{a},Female births,{girls}\n{p},{a},Women,{w}\n{p},{a},Male births,{boys}"),
    "a key": ("Area,Sex,Age,Women,Births\n", "{p},Female,{a},{w},{girls}\n{p},Male,{a},{w},{boys}"),
    "women apart": ("Area,Sex,Age,Births\n", "{p},Female,{a},{girls}\n{p},Male,{a},{boys}"),
}


@pytest.mark.parametrize("gap", ["S", "np", "no row", "no rows"])
@pytest.mark.parametrize("layout", BY_SEX)
def test_births_of_one_sex_alone_are_missing(layout, gap, said, tmp_path):
    header, lines = BY_SEX[layout]
    rows = long(lines).splitlines()
    last = rows.pop()
    expected = np.array(read("Area,Age,Births,Women\n" + long("{p},{a},{b},{w}")).rates)
    expected[-1, -1] = np.nan
    if gap == "no rows":
        rows = [row for row in rows if not (row.startswith(PLACES[-1]) and ",Male" in row)]
        expected[-1] = np.nan
    elif gap != "no row":
        rows.append(f"{last.rpartition(',')[0]},{gap}")
    (women := tmp_path / "women.csv").write_text("Area,Age,Women\n" + long("{p},{a},{w}"))
    found = read(header + "\n".join(rows), **({"exposure": women} if layout == "women apart" else {}))
    np.testing.assert_allclose(found.rates, expected)
    assert gap == "no rows" or "wholly or for one sex: 1." in said()


def test_a_measure_that_is_never_published_is_no_key():
    rows = "".join(f"{place},np,20,90,110,70,30,8,1\n" for place in ("Ambry", "Brill"))
    found = read("Area,Total fertility rate,15-19,20-24,25-29,30-34,35-39,40-44,45-49\n" + rows)
    assert found.keys.column_names == ["Area"]
