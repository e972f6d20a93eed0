"""Grid files as people save and type them."""

import unicodedata

import pytest

from sweep.errors import GridError
from sweep.grid.load import grid_from_toml, load_grid

FRENCH = """\
# Lièvres – récolte
[model.equations]
"lièvre" = "r*lièvre - µ*lièvre²"
[model.labels]
r = "taux d’accroissement"
[parameters]
r = [0.5, -1]
"µ" = { start = 0, stop = 1, num = 20 }
[initial]
"lièvre" = 2
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "grid.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_grid(path)

    return load


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(load, encoding, newline):
    grid = load(FRENCH.replace("\n", newline).encode(encoding))
    assert (grid.model.species, grid.dims) == (("lièvre",), ("r", "μ"))
    assert grid.model.labels == {"r": "taux d’accroissement"}
    assert grid.toml == grid_from_toml(FRENCH).toml


@pytest.mark.parametrize(
    ("plain", "typed"),
    [
        ('"lièvre" =', "lièvre ="),
        ('"µ" =', "μ="),
        ("lièvre", unicodedata.normalize("NFD", "lièvre")),
        (" ", "\u00a0"),
        ("# Lièvres", "```toml\n# Lièvres"),
        (" = ", "\t=\u202f"),
        ("-1]", "−1]"),
        ("0.5,", "1/2,"),
        ("0.5,", ".5, # half\n"),
        ("0.5,", "max(0.5, 0),"),
        ("= 2\n", "= 2. # two\n"),
        ("= 2\n", '= "2"'),
        ("= 2\n", "= 4 × 0.5\n\x1a"),
        ("num = 20", "\n  num = 20.0,\n"),
        ('"r*lièvre - µ*lièvre²"', "r*lièvre - µ*lièvre²"),
        ('"r*lièvre - µ*lièvre²"', '"""\nr*lièvre\n  - µ*lièvre²"""'),
    ],
)
def test_what_has_one_meaning_is_understood(load, plain, typed):
    assert plain in FRENCH
    assert load(FRENCH.replace(plain, typed)).toml == grid_from_toml(FRENCH).toml


def test_a_label_stays_text(load):
    grid = load(FRENCH.replace("taux d’accroissement", r"$\alpha$ # [b]"))
    assert grid_from_toml(grid.toml).model.labels == {"r": r"$\alpha$ # [b]"}
    assert load(FRENCH.replace("taux", r"\u001b[2J")).model.labels["r"].isprintable()


@pytest.mark.parametrize(
    ("line", "pattern"),
    [
        ("k = 0,5", "parameters.k: .*Write 0.5"),
        ("k = “0.3”", "parameters.k: .*Curly quotes"),
        ("k = 0.1, 0.2", r"parameters.k: .*\[0.1, 0.2\]"),
        ("k = [0,5, 1,25]", "line 3: .*decimal point"),
        ("k = { start = 0,5, stop = 1, num = 3 }", "line 3: .*decimal point"),
        ("k = [1 -2]", "line 3: "),
        ("k = 0-1", "line 3: .*range"),
        ("k =", "line 3: cannot read `k =`. The value is missing"),
        ("k: 0.3", "line 3: .*key = value"),
        ('k = "0.3', "line 3: .*straight quote"),
        ("k = [0, 1\nh1 = 2", r"line 3: .*\[ is never closed"),
        ("h1 = [\n.5]\nk = 1\nk = 2\nh2 = 1", "line 6: cannot read `k = 2`.*twice"),
        ("[model.outputs]", "line 3: .*init NAME --equations"),
        ("[initial", "line 3: .*table's name"),
        pytest.param("k = " + "[" * 10_000, "line 3: ", id="deep list"),
        pytest.param("k." * 100_000 + "k = 1", "too many dots", id="deep key"),
        pytest.param("k = " + "9" * 5000, "largest number", id="long integer"),
        pytest.param("#" * 10_000_000, "limit of 10 MB", id="large file"),
    ],
)
def test_mistakes_name_the_file_and_the_place(load, line, pattern):
    with pytest.raises(GridError, match=rf"grid\.toml[:,] .*{pattern}"):
        load(f'model = "constant_harvest"\n[parameters]\n{line}\n')


def test_every_unreadable_line_is_listed(load):
    with pytest.raises(GridError, match=r"(?s)2 mistakes.*line 2.*line 4"):
        load('model = "gestation"\n[parameters\nk1 = 1\nk2 =\n')


@pytest.mark.parametrize(
    ("content", "pattern"),
    [
        ("model = “gestation”", 'straight ones: "gestation"'),
        (b"\x89HDF\r\n\x1a\n\0", "NetCDF"),
        (b"PK\3\4\0\0\0", "not plain text"),
        (rb"{\rtf1\ansi model = gestation}", "not plain text"),
        ("", "no model"),
    ],
)
def test_other_things_than_a_grid(load, content, pattern):
    with pytest.raises(GridError, match=pattern):
        load(content)


def test_a_path_that_is_no_file(tmp_path):
    (tmp_path / "harvest.toml").touch()
    with pytest.raises(GridError, match=r"no such file. Did you mean harvest\.toml"):
        load_grid(tmp_path / "harvst.toml")
    with pytest.raises(GridError, match="folder"):
        load_grid(tmp_path)


@pytest.mark.parametrize(
    "spelling", ["my models/hare.toml", r"my models\hare.toml", "my models/hare"]
)
def test_a_model_file_is_found_from_the_grid_and_gives_defaults(load, tmp_path, spelling):
    model = tmp_path / "my models" / "hare.toml"
    model.parent.mkdir()
    model.write_text(FRENCH + "[solver]\nt_max = 7\n", encoding="utf-16")
    grid = load(f'model = "{spelling}"\n[parameters]\nr = 3\n')
    model.unlink()
    assert (grid.name, grid.model.name, grid.dims) == ("grid", "hare", ("μ",))
    assert (grid.parameters["r"].value, grid.solver.t_max) == (3, 7)
    assert grid_from_toml(grid.toml).model.equations == grid.model.equations


def test_a_mistake_in_a_model_file_names_that_file(load, tmp_path):
    (tmp_path / "hare.toml").write_text(FRENCH.replace("r*", "2r*"), encoding="utf-8")
    with pytest.raises(GridError, match=r"hare\.toml: model\.equations\.lièvre: .*2\*r"):
        load('model = "hare.toml"')


def test_a_model_file_cannot_name_another(load):
    with pytest.raises(GridError, match="gives its own equations"):
        load('model = "grid.toml"')
