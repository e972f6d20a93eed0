"""Read [samples]: lay all that is drawn or given along one more axis, `sample`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.errors import listing, show
from sweep.formula.expression import Expr, node, number, symbol, where
from sweep.formula.tables import entry
from sweep.grid.document import Document
from sweep.grid.draws import GIVEN, MAX_DRAWN, Draw, Floats, is_draw, saltelli_points, sobol_points
from sweep.grid.fields import Field, Table
from sweep.grid.rows import Labels
from sweep.grid.series import MAX_POINTS, build_series, compact, is_series, read_series
from sweep.grid.spec import SAMPLE, Axis, Samples

DEFAULT_NUM = 1024
MAX_NUMBERS = 50_000_000


@dataclass(frozen=True)
class Sampling:
    """`axis` is None if the grid is of one row. `written` has its tables of the resolved grid."""

    samples: Samples
    axis: Axis | None
    formulas: dict[str, Expr]
    written: dict[str, Mapping[str, Any]]


def read_samples(
    document: Document, draws: Mapping[str, Draw], labels: Labels, rows: int, noisy: bool
) -> Sampling | None:
    """None if the grid has no samples, or after a mistake. A table has this many `rows`."""
    table, place = document.tables["samples"], document.root.child("samples")
    report = place.report
    before = len(report.mistakes)
    drawn = _drawn_names(document, draws)
    if not (draws or noisy or labels or "only" in table):
        if table and not (rows or any(map(is_draw, document.replaced.values())) or before):
            place.refuse(
                "nothing differs between the samples. Draw a parameter, as in "
                'r = { uniform = [0.5, 1.5] }, give file = "sets.csv", or add [model.noise].'
            )
        return None
    rows = _given_rows(draws, rows)
    seed = _whole(table, "seed", 0, 2**53, 0)
    num = _whole(table, "num", 1, MAX_POINTS, rows or DEFAULT_NUM)
    sensitivity = bool("sensitivity" in table and table["sensitivity"].flag())
    count = num * (len(drawn) + 2 if sensitivity else 1)
    if sensitivity:
        _check_sensitivity(table, drawn, num, rows)
    elif rows and num != rows and (num % rows or not (drawn or noisy)):
        table["num"].refuse(
            f"{rows:,} rows are given, so leave num out. Only with noise or drawn values may it be "
            "a multiple of that, to repeat the rows."
        )
    if count > MAX_POINTS or count * len(draws) > MAX_NUMBERS or len(drawn) > MAX_DRAWN:
        place.refuse(
            f"there would be {count:,} samples of {len(draws):,} values. The limits are "
            f"{MAX_POINTS:,} samples, {MAX_DRAWN:,} values and {MAX_NUMBERS:,} in all. Lower num."
        )
    chosen = _chosen(table["only"], count) if "only" in table else None
    if len(report.mistakes) > before:
        return None

    points = saltelli_points if sensitivity else sobol_points
    shares = dict(zip(drawn, points(num, len(drawn), seed) if drawn else (), strict=True))
    columns = {
        name: np.resize(draw.numbers, count) if draw.kind == GIVEN else draw.at(shares[name])
        for name, draw in sorted(draws.items())
    }
    one = None if chosen is None or is_series(table["only"].value) else int(chosen[0])
    row = symbol(SAMPLE) if one is None else number(one)
    samples = Samples(
        index=_noise_index(row, len(drawn) + 2) if sensitivity else row,
        seed=seed,
        columns=columns,
        labels={name: np.resize(values, count) for name, values in labels.items()},
        varied=tuple(drawn) if sensitivity else (),
        row=one,
    )
    written: dict[str, Any] = {"num": num, "seed": seed, "sensitivity": sensitivity or None}
    if chosen is not None:
        written |= {"only": compact(chosen) if one is None else one, "drawn": drawn or None}
    written["labels"] = [*labels] or None
    axis = Axis(SAMPLE, np.arange(count, dtype=np.float64) if chosen is None else chosen)
    return Sampling(
        samples,
        axis if one is None else None,
        {name: entry(c, row) if one is None else number(c[one]) for name, c in columns.items()},
        {"samples": {k: v for k, v in written.items() if v is not None}, "samples.table": labels},
    )


def _drawn_names(document: Document, draws: Mapping[str, Draw]) -> list[str]:
    """Each takes one dimension of the Sobol points. Where rows are picked out, one that has since
    been fixed keeps its dimension, so that the other values of those rows stay as they were.
    """
    table = document.tables["samples"]
    names = {name for name, draw in draws.items() if draw.kind != GIVEN}
    if "only" in table:
        was = document.replaced.items()
        names.update(name for name, value in was if is_draw(value) and GIVEN not in value)
        listed = table["drawn"].value if "drawn" in table else ()
        names.update(map(str, listed if isinstance(listed, list | tuple) else ()))
    return sorted(names)


def _given_rows(draws: Mapping[str, Draw], rows: int) -> int:
    for draw in draws.values():
        if draw.kind == GIVEN and len(draw.numbers) != (rows := rows or len(draw.numbers)):
            draw.field.refuse(
                f"{len(draw.numbers):,} values are given, but there are {rows:,} rows. "
                "Give one for each."
            )
    return rows


def _whole(table: Table, key: str, low: int, high: int, default: int) -> int:
    what = f"a whole number from {low} to {high:,}"
    if key in table and is_series(table[key].value):
        table[key].refuse(f"a setting cannot be swept. Give {what}.")
    elif key in table:
        value = table[key].number_where(lambda x: low <= x <= high and x.is_integer(), what)
        return default if value is None else int(value)
    return default


def _check_sensitivity(table: Table, drawn: list[str], num: int, rows: int) -> None:
    if rows:
        table["sensitivity"].refuse(
            "it lays out rows of its own, so it cannot have given ones. Draw the parameters "
            "instead, as in r = { uniform = [0.5, 1.5] }."
        )
    elif not drawn:
        table["sensitivity"].refuse(
            "nothing is drawn. Give each uncertain parameter a distribution, "
            "as in r = { uniform = [0.5, 1.5] }."
        )
    elif num < 2 or num & (num - 1):
        table["num"].refuse(
            f"Sobol indices need a power of two, such as {1 << num.bit_length()}, and not {num}."
        )


def _chosen(field: Field, count: int) -> Floats | None:
    series = read_series(field if is_series(field.value) else field.holding([field.value]))
    if series is None or (rows := build_series(field, series)) is None:
        return None
    if wrong := [show(row) for row in rows[(rows < 0) | (rows >= count) | (rows != rows.round())]]:
        field.refuse(
            f"there is no sample {listing(wrong, 3)}. They are numbered from 0 to {count - 1}."
        )
    return rows


def _noise_index(row: Expr, group: int) -> Expr:
    """The rows made from A share its noise, which is then one more input that is never swapped."""
    member = node("mod", row, group)
    return where(node("eq", member, 1), row, row - member)
