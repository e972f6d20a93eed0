"""Figures for a journal: sizes, formats, fonts and labels."""

import io
import re
import warnings
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from PIL import Image

from sweep import GridError, plot
from sweep.cli import main
from sweep.plot import Blank
from sweep.plot.look import read_size
from tests.plot.looking import PAIR, assert_legible, legend, made, names, pixels, words

LABELS = {"a": "harvest effort on the prey", "b": "death rate of the predator", "c": "cover"}
FINE = {"start": 0.008, "stop": 0.014, "num": 12}


def result(labels=LABELS, c=0):
    return made(
        {"a": FINE, "b": FINE, "c": c},
        PAIR | {"labels": labels},
        outcome=lambda ds: 1 * (ds.a > 0.009),
        extinct=lambda ds: (ds.species == "prey") & (ds.a > 0.012) | (ds.b > 0.013),
        cycle_period=lambda ds: (1000 * ds.b).where(ds.a > 0.009),
    )


@pytest.fixture(scope="module")
def ds():
    return result()


@pytest.fixture(scope="module")
def column(ds):
    return plot.variable(ds, "cycle_period", Blank(size="3.3x2.5"))


@pytest.mark.parametrize(
    ("size", "inches"),
    [
        (3.3, (3.3, None)),
        ("127mm", (5, None)),
        ("12.7 x 5.08 cm", (5, 2)),
        (("127mm", "2in"), (5, 2)),
        (np.array([3, 2]), (3, 2)),
    ],
)
def test_a_size_is_read_in_any_unit(size, inches):
    assert read_size(size) == pytest.approx(inches)


@pytest.mark.parametrize(
    ("look", "remedy"),
    [({"size": 85}, "85mm"), ({"size": "3,3"}, "3.3x2.5"), ({"legend": "side"}, "right")],
)
def test_a_wrong_look_gets_its_remedy(look, remedy):
    with pytest.raises(GridError, match=remedy):
        Blank(**look)


@pytest.mark.parametrize("c", [0, [1, 2, 3], [1, 2, 3, 4, 5, 6]])
def test_a_map_is_legible_in_a_column(c):
    figure = plot.regime_map(result(c=c), Blank(size=3.3))
    assert figure.get_figwidth() == 3.3 and figure.get_figheight() < 7.5
    assert_legible(figure)


def test_so_is_one_with_a_colour_bar_and_one_on_the_caller_s_own_axes(ds, column):
    assert_legible(column)
    assert_legible(plot.regime_map(ds, Figure(figsize=(3.3, 3)).add_subplot()).figure, 1.3)


def test_a_size_that_leaves_no_room_is_named(ds):
    with pytest.warns(UserWarning, match="too little room"):
        plot.regime_map(ds, Blank(size="2x1"))


def test_the_title_can_go_and_the_legend_has_its_place(ds):
    figure = plot.regime_map(ds, Blank(size=5, title=False, legend="right"))
    assert_legible(figure, 2)
    assert "regimes" not in words(figure) and "prey(0)" not in words(figure)
    assert legend(figure).get_window_extent().x0 > figure.axes[0].bbox.x1
    figure = plot.regime_map(ds, Blank(legend="bottomleft"))
    corner = figure.axes[0].transAxes.inverted().transform(legend(figure).get_window_extent())
    assert (corner > 0).all() and (corner < 0.5).all()
    assert legend(plot.regime_map(ds, Blank(legend="none"))) is None


def test_a_tiff_has_the_size_that_was_asked_for_whatever_the_settings(column, tmp_path):
    with matplotlib.rc_context({"savefig.bbox": "tight"}):
        path = plot.save(column, tmp_path / "map.tif", dpi=100)
    with Image.open(path) as image:
        assert (image.size, image.mode, image.info["dpi"]) == ((330, 250), "RGB", (100, 100))
        assert image.info["compression"] == "tiff_lzw"


def test_savefig_gives_real_fonts_and_changes_no_setting(column, caplog):
    before, files = matplotlib.rcParams.copy(), {}
    for kind in ("pdf", "eps", "svg"):
        column.savefig(file := io.BytesIO(), format=kind, dpi=40)
        files[kind] = file.getvalue()
    assert b"/FontFile2" in files["pdf"] and b"/Type3" not in files["pdf"]
    assert set(re.findall(rb"/FontType (\d+)", files["eps"])) == {b"42"}
    assert "period of the cycle" in " ".join(ElementTree.fromstring(files["svg"]).itertext())
    assert dict.items(matplotlib.rcParams) == dict.items(before)
    # PostScript would paint the clear part of the layer of gaps over the values.
    assert files["eps"].count(b"colorimage") == 2 and not caplog.records


def test_a_pdf_of_several_pages_has_one_kind_of_font(column):
    with PdfPages(file := io.BytesIO()) as pages:
        pages.savefig(column)
    assert b"/Type3" in file.getvalue() and b"/FontFile2" not in file.getvalue()


def test_mathematics_is_set_only_on_request_and_only_within_one_label():
    ds = result({"a": r"rate $\beta + \gamma$", "b": "cost in $", "prey": "$x", "predator": "y$"})
    ax = plot.regime_map(ds, Blank()).axes[0]
    assert ax.get_xlabel() == r"rate $\beta + \gamma$ (a)" and not ax.xaxis.label.get_parse_math()
    figure = plot.regime_map(ds, Blank(math=True, names=False))
    ax = figure.axes[0]
    assert ax.get_xlabel() == r"rate $\beta + \gamma$" and ax.xaxis.label.get_parse_math()
    assert ax.get_ylabel() == r"cost in \$" and r"y\$ only, cycle" in names(figure)
    pixels(figure)
    with pytest.raises(GridError, match=r"label of a.*\\bta"):
        plot.regime_map(plot.relabel(ds, {"a": r"$\bta$"}), Blank(math=True))


def test_a_label_can_be_changed_and_can_stand_without_its_name():
    ds = result(c=[1, 2])
    figure = plot.regime_map(
        plot.relabel(ds, {"a": "heat (b)", "prey": "hare"}), Blank(names=False)
    )
    ax = figure.axes[0]
    assert (ax.get_xlabel(), ax.get_title()) == ("heat (b)", "cover = 1")
    assert ds.a.long_name == LABELS["a"]
    with pytest.raises(GridError, match="Did you mean prey"):
        plot.relabel(ds, {"pray": "hare"})


def test_the_command_takes_it_all_and_says_once_that_glyphs_are_missing(tmp_path, capsys):
    result({"a": "\U00020000", "b": "\U00020001"}).to_netcdf(tmp_path / "r.nc")
    options = "--size 3x2in --dpi 50 --no-title --legend none --format tiff --label b=depth"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert main(["plot", str(tmp_path / "r.nc"), *options.split()]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Warning: the font has no \U00020000, so")
    with Image.open(tmp_path / "r_regimes.tiff") as image:
        assert image.size == (150, 100)
