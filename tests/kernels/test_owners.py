"""Only a record's owner writes it: the table in docs/code.md, held against the source."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

import sweep.simulate.jobs  # noqa: F401  It imports every record.
from kernels.simd.records import NUMBA_TYPES, RecordType

KERNELS = Path(__file__).parents[2] / "kernels"
RECORDS = {cls.__name__: cls for cls, kind in NUMBA_TYPES.items() if isinstance(kind, RecordType)}
# These folders' records, and the results, belong to the folder; any other to its own file.
SHARED = {"flow": "flow", "judge": "judge", "Results": "drivers"}


def record_of(node, known):
    """The record that an expression is, or whose memory it points into."""
    match node:
        case ast.Name(name):
            return known.get(name)
        case ast.Attribute(value, name) if owner := record_of(value, known):
            kind = owner.__annotations__.get(name)
            return kind if kind in RECORDS.values() else owner
        case ast.Subscript(value) | ast.Call(ast.Name("skip"), [value, _]):
            return record_of(value, known)
    return None


def written_by(function):
    known = {a.arg: RECORDS.get(getattr(a.annotation, "id", "")) for a in function.args.args}
    statements = [s for s in ast.walk(function) if isinstance(s, ast.Assign | ast.AugAssign)]
    for statement in sorted(statements, key=lambda s: s.lineno):
        for whole in getattr(statement, "targets", None) or [statement.target]:
            targets = getattr(whole, "elts", [whole])
            values = getattr(statement.value, "elts", [statement.value] * len(targets))
            for target, value in zip(
                targets, values if len(targets) > 1 else [statement.value], strict=False
            ):
                if isinstance(target, ast.Subscript):
                    yield record_of(target, known)
                elif isinstance(target, ast.Name) and not isinstance(value, ast.Subscript):
                    known[target.id] = record_of(value, known)


WRITERS = defaultdict(set)
for path in KERNELS.glob("*/*.py"):
    for function in ast.walk(ast.parse(path.read_text())):
        if isinstance(function, ast.FunctionDef):
            for cls in filter(None, written_by(function)):
                WRITERS[cls.__name__].add(f"{path.parent.name}.{path.stem}")


def test_the_writers_are_found():
    assert WRITERS["Windows"] == {"observe.windows"}
    assert {"flow.flow", "flow.extinction"} <= WRITERS["State"]


@pytest.mark.parametrize("name", sorted(RECORDS))
def test_only_its_owner_writes_a_record(name):
    home = RECORDS[name].__module__.removeprefix("kernels.")
    folder = SHARED.get(name) or SHARED.get(home.split(".")[0])
    assert {w for w in WRITERS[name] if w != home and w.split(".")[0] != folder} == set()


@pytest.mark.parametrize(
    ("folder", "unknown"),
    [
        ("flow", "codes observe judge drivers"),
        ("observe", "codes judge drivers"),
        ("judge", "drivers"),
    ],
)
def test_what_a_room_knows_nothing_of(folder, unknown):
    source = "".join(path.read_text() for path in (KERNELS / folder).glob("*.py"))
    assert [name for name in unknown.split() if f"from kernels.{name}" in source] == []
