"""Tables are read as people save them, and what is ambiguous is refused with its row."""

import numpy as np
import pytest

from sweep.errors import GridError
from sweep.formula.evaluate import evaluate
from sweep.grid import sheets
from sweep.grid.fields import Field, Report
from sweep.grid.load import grid_from_toml, load_grid


@pytest.fixture
def saved(tmp_path):
    def save(content):
        data = content.encode() if isinstance(content, str) else content
        (tmp_path / "lake.csv").write_bytes(data)
        return Field("lake.csv", Report(), "grid.toml", "file", tmp_path)

    return save


def columns(field, *names):
    sheet = sheets.read_sheet(field, names)
    found = [sheet.find(name) for name in names] if sheet else []
    read = [sheet.numbers(i) for i in found if i is not None]
    field.report.raise_mistakes()
    return [x.tolist() for x in read]


PLAIN = "day,temp\n0,4.5\n10,-6.25\n1200,8\n"
FORMS = {
    "plain": PLAIN,
    "windows": b"\xef\xbb\xbf" + PLAIN.replace("\n", "\r\n").encode(),
    "old mac": PLAIN.replace("\n", "\r"),
    "unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "continental": "Température du lac;\n\nDay;TEMP\n0;4,5\n;\n10;-6,25\n1200;8".encode("cp1252"),
    "grouped": "day;temp\n0;4,5\n10;−6,25\n1.200,0;8\n",
    "quoted commas": 'day,temp\n0,"4,5"\n10,"-6,25"\n1200,8\n',
    "title with commas": "Lake, north shore, 2020\nExported,2021\n" + PLAIN,
    "sep": "sep=;\n" + PLAIN.replace(",", ";"),
    "margin": ",,\n,day,temp,\n,0,4.5,\n,10,-6.25,\n,1200,8,\n",
    "write.csv": '"","day","temp"\n"1",0,4.5\n"2",10,-6.25\n"3",1200,8\n',
    "write.table": '"day" "temp"\n"1" 0 4.5\n"2" 10 -6.25\n"3" 1200 8\n',
    "savetxt": "# day temp\n0.0e+00 4.5e+00\n1.0e+01 -6.25e+00\n1.2e+03 8.0e+00\n",
    "aligned": "day   temp\n   0   4,5\n  10  -6,25\n1200   8,0\n",
    "notes": 'day, temp, note\n0, 4.5, "ice;\nthin"\n# a gap\n10, -6.25, a; b\n1200, 8\n',
    "joined": "day,temp\n0,4.5\nday,temp\n10,-6.25\n1200,8\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_reads_the_same_however_it_was_saved(saved, form):
    assert columns(saved(FORMS[form]), "day", "temp") == [[0, 10, 1200], [4.5, -6.25, 8]]


def test_one_column_may_have_decimal_commas(saved):
    assert columns(saved("r\n1,5\n2,5\n3,125\n"), "r") == [[1.5, 2.5, 3.125]]


def test_names_that_differ_only_in_case_are_two_columns(saved):
    assert columns(saved("k,K\n1,2\n"), "K", "k") == [[2], [1]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("day,temp\n1,3,5\n2,4,5\n", "row 2: it has 3 cells.*semicolons"),
        ("day;temp\n0;4,5\n1.200;8\n", 'row 3: in the column day, "1.200" could be 1200 or'),
        ('day,temp\n0,4.5\n"1,200",8\n', 'row 3: in the column day, "1,200" could be 1200 or'),
        ("day,temp\n\n0,NA\n", 'row 3: in the column temp, the value is "NA"'),
        ("day,temp\n2020-01-05,4\n", "row 2: .*dates"),
        ("day,temp\n1_0,4\n", "row 2: .*not a number"),
        ('day,temp,note\n0,4,"ice\n1,5,x\n', "row 2: a quote is never closed"),
        ("day,tmep\n0,4\n", 'no column "temp". Did you mean tmep'),
        ("day,Temp,TEMP\n0,4,5\n", "2 columns are called temp"),
        ("0,4\n1,5\n", "the columns have no names"),
        ("site,day,temp\na,1,2\nb,3,4\nTotal,4,6\n", "row 4: .*the sum of the rows"),
        ("day,temp\n", "no rows below"),
        ("\n\n", "empty"),
        (b"PK\x03\x04\x00", "Save the sheet as CSV"),
        (b"\n" * 1_100_000, "limit of 1,000,000"),
        (b"1," * 5_100_000, "limit of 5,000,000"),
    ],
    ids=lambda value: str(value[:20]),
)
def test_a_refusal_has_the_file_the_row_and_the_cause(saved, content, message):
    with pytest.raises(GridError, match=f"grid.toml: file: lake.csv.*{message}"):
        columns(saved(content), "day", "temp")


SQUARE = [[1, 0.5, 0], [2, 1, -0.25], [3, 0, 1]]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1,0.5,0\n2,1,-0.25\n3,0,1\n", SQUARE),
        ("Who eats whom\n1 0.5 0\n2 1 -0.25\n3 0 1\n", SQUARE),
        ("a,b,c\n1,0.5,0\n2,1,-0.25\n3,0,1\n", SQUARE),
        ("Web;;;\n;a;b;c\na;1;0,5;0\nb;2;1;-0,25\nc;3;0;1\n", SQUARE),
        (",0,1,2\n0,1,0.5,0\n1,2,1,-0.25\n2,3,0,1\n", SQUARE),
        ("species,1,2,3\n1,1,0.5,0\n2,2,1,-0.25\n3,3,0,1\n", SQUARE),
        ('"V1" "V2" "V3"\n"1" 1 0.5 0\n"2" 2 1 -0.25\n"3" 3 0 1\n', SQUARE),
        ("0,1\n1,0\n", [[0, 1], [1, 0]]),
        ("0.5,1,2\n", [0.5, 1, 2]),
        ("r\n0,5\n1\n2\n", [0.5, 1, 2]),
        ('"","x"\n"1",0.5\n"2",1\n"3",2\n', [0.5, 1, 2]),
        ("species,r\n1,0.5\n2,1\n3,2\n", [0.5, 1, 2]),
        ("red fox,0.5\nhare,1\nlynx,2\n", [0.5, 1, 2]),
    ],
)
def test_a_matrix_is_read_with_or_without_names(saved, content, expected):
    field = saved(content)
    matrix = sheets.read_matrix(field)
    field.report.raise_mistakes()
    assert matrix.tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2,3\n4,5\n6,7,8\n", "row 2: at its number 3, the value is missing"),
        ("1,x,3\n4,5,6\n", 'row 1: at its number 2, "x" is not a number'),
        (",2,3\n4,5,6\n7,8,9\n1,1,1\n", "row 1: at its number 1, the value is missing"),
        (",b,a\na,1,2\nb,3,4\n", "row 1: the columns are in the order b, a"),
        ("1.5,2\n" * 1001, "limit is 1,000"),
    ],
    ids=lambda value: value[:20],
)
def test_a_broken_matrix_is_refused(saved, content, message):
    field = saved(content)
    assert sheets.read_matrix(field) is None
    with pytest.raises(GridError, match=message):
        field.report.raise_mistakes()


def test_data_from_a_file_go_into_the_resolved_grid(saved, tmp_path):
    saved("Day;Temp\n0;4,5\n5;NA\n10;6,5\n")
    (tmp_path / "grid.toml").write_text(
        '[model.equations]\nx = "warmth(t)"\n[initial]\nx = 1\n[solver]\nt_max = 10\n'
        '[data]\nwarmth = { file = "lake.csv", time = "day", value = "temp" }\n'
    )
    grid = load_grid(tmp_path / "grid.toml")
    assert "row 3 has no value" in grid.warnings[0]
    (tmp_path / "lake.csv").unlink()
    rate = evaluate(grid_from_toml(grid.toml).model.equations, {"t": np.array([0.0, 5, 10])})[0]
    assert rate.tolist() == [4.5, 5.5, 6.5]
