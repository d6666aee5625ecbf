import pandas as pd
import pytest

from raypso.errors import InputError
from raypso.study.scenarios_file import read_scenarios

CLEAN = "name,weight,load,temp,out,cap\npeak,2,1.25,-40,none,4.7p\nSüd,0.5,0.4,125,3,10p\n"
ROWS = [
    {"name": "peak", "weight": 2, "load": 1.25, "temp": -40, "out": "none", "cap": 4.7e-12},
    {"name": "Süd", "weight": 0.5, "load": 0.4, "temp": 125, "out": 3, "cap": 1e-11},
]


def read(tmp_path, text, encoding="utf-8"):
    (file := tmp_path / "cases.csv").write_bytes(text.encode(encoding))
    return read_scenarios(file)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN.replace("ü", "u\u0308"), "utf-8"),
        (f"```csv\n{CLEAN}```\n", "utf-8"),
        (CLEAN.replace("\n", "\r\n"), "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        ("sep=;\n" + CLEAN.replace(",", ";"), "utf-8"),
        ("Load cases,,,,,\n\n" + CLEAN + ",,,,,\n", "utf-8"),
        ("# from the planning model\n" + CLEAN.replace(",", " , "), "utf-8"),
        (CLEAN.replace("name,weight,load", "Name,WEIGHT,load (pu)").replace("-", "−"), "utf-8"),
        ("\n".join(f"{at},{line}" for at, line in zip(("", 0, 1), CLEAN.split(), strict=True)), "utf-8"),
    ],
)
def test_a_file_as_people_save_it_gives_the_same_rows(tmp_path, text, encoding):
    rows = read(tmp_path, text, encoding)
    assert rows == ROWS
    assert type(rows[0]["temp"]) is int


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.25", "#DIV/0!", 'line 2: load: "#DIV/0!" is not a number'),
        ("1.25", "about 1", "line 2: load"),
        ("1.25", "NaN", "line 2: load: needs a finite number"),
        ("-40", "(40)", "line 2: temp"),
        ("4.7p", "1M", "line 2: cap: .* Write 1meg or 1m"),
        ("0.5", "low", "line 3: weight"),
        ("0.4", "", "line 3: load: the cell is empty"),
        ("cap\n", "cap,remarks\n", "line 2: remarks: the cell is empty"),
        ("temp", "load", "two columns for load"),
        (CLEAN.partition("\n")[2], "", "has a header but no scenarios"),
    ],
)
def test_a_spoilt_cell_is_refused_by_its_line_and_column(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, CLEAN.replace(old, new))


def test_a_code_page_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match=r"line 3: name: .*Save it as UTF-8"):
        read(tmp_path, CLEAN, "cp1252")


def test_labels_that_start_with_a_digit_stay_text(tmp_path):
    assert read(tmp_path, "line,part\n4-5,2N2222\n") == [{"line": "4-5", "part": "2N2222"}]


def test_parquet_is_read_without_the_index_of_pandas(tmp_path):
    pd.DataFrame({"load": [1.0, 0.4]}, index=[7, 3]).to_parquet(tmp_path / "cases.parquet")
    assert read_scenarios(tmp_path / "cases.parquet") == [{"load": 1}, {"load": 0.4}]


def test_a_row_of_totals_is_not_taken_for_a_scenario(tmp_path):
    with pytest.raises(InputError, match="line 4 is a row of totals"):
        read(tmp_path, "name,load\npeak,1.2\nnight,0.4\nTotal,1.6\n")
    assert len(read(tmp_path, "name,lost\nnone,0\npartial,0.4\ntotal,1\n")) == 3


@pytest.mark.parametrize("cell", ["300 K", "300K"])
def test_kelvins_are_not_taken_for_thousands(tmp_path, cell):
    with pytest.raises(InputError, match=r"line 2: ambient: .*K may be a unit"):
        read(tmp_path, f"name,ambient\nroom,{cell}\n")
    assert read(tmp_path, "name,ambient (K),r\nroom,300 K,300K\n") == [
        {"name": "room", "ambient": 300, "r": 3e5}
    ]


@pytest.mark.parametrize("units", ["-,degC,V", ",[°C],[V]", "unit,Celsius,volts", ",,V"])
def test_a_row_of_units_is_no_scenario(tmp_path, units):
    assert read(tmp_path, f"name,t,v\n{units}\nhot,125,1.62\n") == [{"name": "hot", "t": 125, "v": 1.62}]


@pytest.mark.parametrize(
    "text",
    [
        "Corner,typ,slow_hot\nEnable,t,t\nTemperature,27,125\nVDD,1.8,1.62\n",
        "Parameter,summer,winter\nload,0.8,1.2\n",
        "name,tt,ss,ff\nvth,0.4,0.5,0.3\n",
        "case,C0,C1\nlib,a,b\nrload,50,75\n",
    ],
)
def test_a_column_for_each_scenario_is_refused_by_name(tmp_path, text):
    with pytest.raises(InputError, match="a column for each scenario"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "case,line,gen\nbase,none,none\nn1,3,2\n",
        "corner,temp,vdd\ntt,27,1.8\nss,125,1.6\n",
        "p,slow\na,1\nb,2",
    ],
)
def test_a_table_that_only_resembles_one_is_read(tmp_path, text):
    assert len(read(tmp_path, text)) == 2
