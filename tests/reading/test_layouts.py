"""Tables as statistical offices lay them out. All are made up."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastfert
from fastfert import InputError
from tests.samples import GROUPS, read

FOLDER = Path(__file__).parent / "tables"
EXPECTED = json.loads((FOLDER / "expected.json").read_text("utf-8"))
PLACES = ["Ambry", "Belmoor", "Corlan"]
BIRTHS = np.array(
    [[94, 495, 674, 444, 178, 39, 6], [182, 718, 787, 533, 237, 67, 13], [58, 328, 609, 586, 267, 53, 4]]
)
WOMEN = np.array([4210, 4580, 5120, 5340, 4890, 4470, 4050]) + 137 * np.arange(3)[:, None]
RATES = BIRTHS / WOMEN
PER_1000 = (1000 * RATES).round(2)
AGES = ",".join(GROUPS)


def long(line, heading="", labels=GROUPS):
    """A line for each place and age, under the place's heading."""
    text = ""
    for i, place in enumerate(PLACES):
        text += heading.format(p=place, y=2018 + i) + "\n" * bool(heading)
        for j, age in enumerate(labels):
            b, once = BIRTHS[i, j], "" if j else place
            cells = {
                "p": place,
                "once": once,
                "y": 2018 + i,
                "a": age,
                "b": b,
                "w": WOMEN[i, j],
                "r": PER_1000[i, j],
            }
            cells |= {
                "boys": b - b // 2,
                "girls": b // 2,
                "some": "" if i == 1 else b,
                "cohort": 2018 + i - 15 - 5 * j,
            }
            text += line.format(**cells, all=2 * WOMEN[i, j] + j, somew="" if i == 1 else WOMEN[i, j]) + "\n"
    return text


def wide(line):
    def cells(row):
        return ",".join(map(str, row))

    rows = zip(PLACES, PER_1000, BIRTHS, WOMEN)
    return "".join(
        line.format(p=p, r=cells(r), b=cells(b), w=cells(w), total=b.sum()) + "\n" for p, r, b, w in rows
    )


def check(schedules, named=True):
    assert schedules.grid.labels == GROUPS
    np.testing.assert_allclose(schedules.rates, RATES, atol=1e-5)
    assert not named or PLACES in schedules.keys.to_pydict().values()


@pytest.mark.parametrize("name", EXPECTED)
def test_sample(name):
    expected = EXPECTED[name]
    options = {"exposure": FOLDER / expected["args"][1]} if expected["args"] else {}
    if expected.get("refuse"):
        with pytest.raises(InputError, match="|".join(expected.get("says", ["."]))) as refusal:
            fastfert.read(FOLDER / name, **options)
        assert not any(advice in str(refusal.value) for advice in expected["never_advise"])
        return
    schedules = fastfert.read(FOLDER / name, **options)
    tfr = np.nansum(schedules.rates * schedules.widths, axis=1)
    np.testing.assert_allclose(sorted(tfr), sorted(expected["tfr"]), rtol=1e-4)
    keys = schedules.keys.to_pydict()
    assert set(expected.get("keys", [])) <= {str(key) for column in keys.values() for key in column}
    assert not keys.keys() & expected.get("not_keys", [])


LAYOUTS = {
    "deep header, ages across": f"Table 3\n,Age of mother\nArea,{AGES}\n,per 1000 women,,,,,,\n"
    + wide("{p},{r}"),
    "deep header, ages down": ",,Vital events,,\nArea,Age,Live,Resident,Fertility\n,,births,women,rate\n"
    + long("{p},{a},{b},{w},{r}"),
    "split labels": "Area,15 to,20 to,25 to,30 to,35 to,40 to,45 and\n,19,24,29,34,39,44,over\n"
    + wide("{p},{r}"),
    "split and marked labels": "Area,Less than,20-24,25-29,30-34,35-39,40-44,45 or\n,20 1,,,,,,more 2\n"
    + wide("{p},{r}"),
    "units row": "place,age,births,exposure\n,years,count,woman-years\n" + long("{p},{a},{b},{w}"),
    "foreign units row": "place;age;births;women\n;Jahre;Anzahl;Anzahl\n" + long("{p};{a};{b};{w}"),
    "column numbers": f"Area,{AGES}\n1,2,3,4,5,6,7,8\n" + wide("{p},{r}"),
    "bracketed column numbers": "Area,Age,Births,Women\n(1),(2),(3),(4)\n" + long("{p},{a},{b},{w}"),
    "no header, rates": long("{p},{a},{r}"),
    "no header, counts": long("{p}\t{a}\t{b}\t{w}"),
    "trailing columns across": f"Area,{AGES},,,,\n" + wide("{p},{r},,,,"),
    "trailing columns down": "a,b,c,d,e,Area,Age,Rate,,,\n" + long("x,x,x,x,x,{p},{a},{r},,,"),
    "women beside rates": f",Women,,,,,,,Rates,,,,,,\nArea,{AGES},{AGES}\n" + wide("{p},{w},{r}"),
    "nameless blocks": f"Area,{AGES},0-14,15-39,40-64\n" + wide("{p},{r},21.5,40.1,30.2"),
    "foreign blocks": f",Szuletesek,,,,,,,Nok,,,,,,\nArea,{AGES},{AGES}\n" + wide("{p},{b},{w}"),
    "nested headings": "Age,Births,Women\nNORTH,,\n" + long("{a},{b},{w}", "{p},,\n{y} (C),,"),
    "bare headings": "Age,ASFR\n" + long("{a},{r}", "{y}\n{p}"),
    "marked headings": "Age,ASFR\n"
    + long("{a},{r}", "{p},").replace("Belmoor", "Belmoor12").replace("Corlan", "Corlan*"),
    "keys once": "Area,Age,ASFR\n" + long("{once},{a},{r}"),
    "keys once, among others": "Year,Area,Age,Births,Women\n" + long("2020,{once},{a},{b},{w}"),
    "marked keys": f"Area,{AGES}\n"
    + wide("{p},{r}").replace("Ambry", "Ambry²").replace("Corlan", "Corlan [note 3]"),
    "a mark on one row": "Area,Age,ASFR\n" + long("{p},{a},{r}").replace("Belmoor", "Belmoor (1)", 1),
    "boys and girls": "Area,Age,Women,Boys,Girls\n" + long("{p},{a},{w},{boys},{girls}"),
    "sexes and their total": "Area,Age,Women,Births,,\n,,,Both,Male,Female\n"
    + long("{p},{a},{w},{b},{boys},{girls}"),
    "sexes down": "Area,Sex,Age,Births,Women\n" + long("{p},Male,{a},{boys},{w}\n{p},Female,{a},{girls},{w}"),
    "blank births": "Area,Age,Births,Women,Rate\n" + long("{p},{a},{some},{w},{r}"),
    "blank counts": "Area,Age,Births,Women,Rate\n" + long("{p},{a},{some},{somew},{r}"),
    "cohort": "Area,Year,Age,Cohort,ASFR\n" + long("{p},{y},{a},{cohort},{r}"),
    "foreign cohort": "Ort;Jahrgang;Jahr;Alter;Wert\n" + long("{p};{cohort};{y};{a};{r}"),
    "date": "When,Area,Group,Value\n" + long("{y}-10-14,{p},{a},{r}"),
    "day first": "Datum;Ort;Klasse;Wert\n" + long("31.12.{y};{p};{a};{r}"),
    "right-closed": "Area,Age,ASFR\n"
    + long('{p},"{a}",{r}', labels=[f"({a - 1}, {a + 4}]" for a in range(15, 50, 5)]),
    "right-closed, from R": "Area;Age;ASFR\n"
    + long("{p};{a};{r}", labels=["[15,19]", *(f"({a - 1},{a + 4}]" for a in range(20, 45, 5)), "(44,Inf]"]),
    "foreign counts": "Alue,Ikä,Naiset,Syntyneet\n" + long("{p},{a},{w},{b}"),
    "foreign counts and rate": "Terület,Kor,Népesség,Nők,Születés,Arány\n"
    + long("{p},{a},{all},{w},{b},{r}"),
    "foreign births and rate": "Kraj,Věk,Narození,Míra\n" + long("{p},{a},{b},{r}"),
    "foreign open groups": "Zona,Età,Tasso\n"
    + long("{p},{a},{r}", labels=["fino a 19", *GROUPS[1:6], "45 e oltre"]),
    "foreign open groups across": f"Zona,meno di 20,{','.join(GROUPS[1:6])},45 e oltre\n" + wide("{p},{r}"),
    "the right exposure of two": "Area,Age,Population,Females,Births,Rate\n"
    + long("{p},{a},{all},{w},{b},{r}"),
}


@pytest.mark.parametrize("kind", LAYOUTS)
def test_layout(kind):
    check(read(LAYOUTS[kind]))


def test_keys_once_in_a_data_frame_and_across():
    check(fastfert.read(pd.read_csv(io.StringIO(LAYOUTS["keys once"]))))
    text = f"Area,Year,{AGES}\n" + wide("{p},2019,{r}\n,2020,{r}")
    assert read(text).keys["Area"].to_pylist() == list(np.repeat(PLACES, 2))


def test_numbered_names_keep_their_numbers():
    text = wide("{p},{r}").replace("Ambry", "Zone1").replace("Belmoor", "Zone2").replace("Corlan", "Ward3")
    assert read(f"Area,{AGES}\n" + text).keys["Area"].to_pylist() == ["Zone1", "Zone2", "Ward3"]


@pytest.mark.parametrize("single_years", [False, True])
def test_an_exposure_file_of_all_ages(tmp_path, single_years):
    padded = np.pad(WOMEN, ((0, 0), (3, 6)), "edge")
    labels = [f"{a}-{a + 4}" for a in range(0, 75, 5)] + ["75+"]
    if single_years:
        padded, labels = padded.repeat(5, axis=1) / 5, list(map(str, range(80)))
    lines = [
        ["", "Female population", *[""] * (len(labels) - 1)],
        ["Area", *labels],
        *([p, *row] for p, row in zip(PLACES, padded)),
    ]
    (tmp_path / "women.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    check(read("Area,Age,Births\n" + long("{p},{a},{b}"), exposure=tmp_path / "women.csv"))


REFUSED = {
    "counts by their title": ("Number of live births\n" + f"Area,{AGES}\n" + wide("{p},{b}"), "holds counts"),
    "counts by their total": (f"Area,Total,{AGES}\n" + wide("{p},{total},{b}"), "add up to its total"),
    "women": ("Area,Age,Value\n" + long("{p},{a},0.{w}"), "fall after 40"),
    "swapped counts": ("Area,Age,Women,Births\n" + long("{p},{a},{b},{w}"), "more births than women"),
    "a rate that disagrees": (
        "Area,Age,Births,Population,Rate\n" + long("{p},{a},{b},{all},{r}"),
        "is not 'Births' over",
    ),
    "two exposures": ("Ort,Alter,A,B,C\n" + long("{p},{a},{b},{w},{all}"), "more than one way"),
    "triangles": (
        "Year Age Cohort ASFR\n"
        + "".join(f"{y} {a} {y - a - k} 0.05\n" for y in (2000, 2001) for a in range(15, 50) for k in (0, 1)),
        "Lexis",
    ),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_refusal_names_the_cause_and_shows_the_rows(kind):
    with pytest.raises(
        InputError, match=rf"(?s){REFUSED[kind][1]}.*understood as.*\[age|(?s:{REFUSED[kind][1]}.*\[rate)"
    ):
        read(REFUSED[kind][0])


def test_a_suggested_option_gives_the_right_reading():
    with pytest.raises(InputError, match=r"reads as fertility with: --per 100$"):
        read("Area,Age,Value\n" + "".join(f"A,{age},{100 * rate}\n" for age, rate in zip(GROUPS, RATES[0])))
    with pytest.raises(InputError, match="--rate Rate"):
        read(REFUSED["a rate that disagrees"][0])
    check(read(REFUSED["a rate that disagrees"][0], rate="Rate"))
    with pytest.raises(InputError) as refusal:
        read(REFUSED["women"][0])
    assert "--" not in str(refusal.value)


def test_what_is_stated_wins_with_a_note(said):
    assert read(REFUSED["women"][0], rate="Value").rates[0, 0] == 0.421
    assert "as stated" in said()


def test_header_rows_cells_and_open_ages():
    side_by_side = f"Two tables\nArea,{AGES},,Area,{AGES}\n" + wide("{p},{w},,{p},{r}") + "x,1,2\n"
    check(read(side_by_side, cells="J2:Q5"))
    check(read(f"Area,{AGES}\n1,0,0,0,0,0,0,0\nArea,{AGES}\n" + wide("{p},{r}"), header_rows=3))
    check(read(LAYOUTS["no header, rates"], header_rows=0))
    opened = "age,asfr\nUnder 20,20\n20-29,110\n30-39,70\n40 and over,12\n"
    assert read(opened, open_ages="13:44").grid.labels == ["13-19", "20-29", "30-39", "40-44"]
    for option in ("cells", "header_rows", "open_ages"):
        with pytest.raises(InputError, match=option.replace("_", "-")):
            read(opened, **{option: "?"})


@settings(max_examples=300)
@given(st.data())
def test_any_mix_gives_the_same_schedules_or_a_refusal(data):
    def maybe():
        return data.draw(st.booleans())

    def one_of(*choices):
        return data.draw(st.sampled_from(choices))

    labels = [one_of("15-19", "Under 20", "(14, 19]"), *GROUPS[1:6], one_of("45-49", "45 and over", "45+")]
    if maybe():
        split = [label.split(" ", 1) if maybe() and label[0] != "(" else [label] for label in labels]
        header = [["Area", *(parts[0] for parts in split)], ["", *("".join(parts[1:]) for parts in split)]]
        body = [[place + one_of("", "*", "¹"), *rates] for place, rates in zip(PLACES, PER_1000)]
    else:
        columns = {
            "Births": BIRTHS,
            "Women": WOMEN,
            "Rate": PER_1000,
            "Boys": BIRTHS - BIRTHS // 2,
            "Girls": BIRTHS // 2,
        }
        names = one_of(["Rate"], ["Births", "Women"], ["Women", "Births", "Rate"], ["Women", "Boys", "Girls"])
        keys, foreign = one_of("every row", "once", "heading"), maybe() and "Boys" not in names
        header = [
            [*["Area"] * (keys != "heading"), "Age", *(name[::-1] if foreign else name for name in names)]
        ] * maybe()
        body = []
        for i, place in enumerate(PLACES):
            body += [[place]] * (keys == "heading")
            for j, label in enumerate(labels):
                key = [] if keys == "heading" else [place if keys == "every row" or not j else ""]
                body.append([*key, label, *(columns[name][i, j] for name in names)])
    width = max(map(len, body))
    above = [["Table 9: fertility"], []] * maybe() + [["", "Age of mother"]] * (bool(header) and maybe())
    below = [["", *["number"] * (width - 1)]] * (bool(header) and maybe()) + [range(1, width + 1)] * (
        bool(header) and maybe()
    )
    rows = [*above, *header, *below, *body, *[[], ["Source: simulated"]] * maybe()]
    trailing, delimiter = one_of(0, 3), one_of(";", "\t")
    text = "".join(
        delimiter.join([*map(str, row), *[""] * (width + trailing - len(row))]) + "\n" for row in rows
    )
    try:
        schedules = read(text, decimal=".")
    except InputError:
        assert not header or len(header[0]) < 8  # with ages across, nothing here is in doubt
        return
    check(schedules)
