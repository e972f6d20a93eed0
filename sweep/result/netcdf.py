"""The NetCDF-4 file, written and read block by block so that memory does not grow with the grid."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sweep.grid.spec import SAMPLE
from sweep.result.blocks import Block, Chunk, Coverage, Lines, Span, block_shape, variables_of
from sweep.result.hdf5 import reading, writing
from sweep.result.schema import Field, Schema

# Of all variables together. Small enough to cache a few, large enough for few calls to HDF5.
_TILE_BYTES = 4 << 20


def write(path: Path, schema: Schema, extents: Mapping[str, int], chunks: Iterable[Chunk]) -> bool:
    """Write the chunks, leave every other cell blank, and say whether there is no other."""
    lines, done = Lines(schema.grid), Coverage()
    tile = lines.block(lines.reach(Span(0, lines.count), _tile_lines(schema, lines, extents)))
    try:
        with writing(path) as file:
            _write_coordinates(file, schema)
            for dim, length in extents.items():
                file.createDimension(dim, length)
            for field in schema.fields.values():
                _create(file, field, tile, schema.shape(field, extents))
                if schema.columns:
                    file[field.name].setncattr("coordinates", " ".join(schema.columns))
            for chunk in chunks:
                block = lines.block(chunk.span)
                for name, values in chunk.arrays.items():
                    if values.size:
                        file[name][schema.fields[name].place(block, values) or ...] = values
                done.add(chunk.span)
            complete = done.lines == lines.count
            file.setncatts(schema.attributes(complete, extents))
            if not complete:
                file.setncattr("finished_lines", json.dumps(done.spans))
    except RuntimeError as error:
        raise OSError(f"{error} (the disk may be full)") from error
    return complete


def read_attributes(path: Path) -> dict[str, Any]:
    with reading(path) as file:
        return {name: file.getncattr(name) for name in file.ncattrs()}


def read_finished(path: Path, schema: Schema, known: Coverage) -> Iterator[Chunk]:
    """What an incomplete result holds beyond the lines that are `known`."""
    lines = Lines(schema.grid)
    with reading(path) as file:
        extents = {dim: len(file.dimensions[dim]) for dim in schema.least_extents()}
        finished = [Span(*span) for span in json.loads(file.getncattr("finished_lines"))]
        for gap in [gap for span in finished for gap in known.gaps(span)]:
            for span in lines.split(gap, _tile_lines(schema, lines, extents)):
                block = lines.block(span)
                arrays = {
                    name: np.asarray(file[name][field.part(block) or ...], field.dtype)
                    for name, field in schema.fields.items()
                    if name in variables_of(schema.grid, block, [name])
                }
                yield Chunk(span, arrays)


def _tile_lines(schema: Schema, lines: Lines, extents: Mapping[str, int]) -> int:
    return max(1, _TILE_BYTES * lines.count // schema.nbytes(extents))


def _write_coordinates(file: Any, schema: Schema) -> None:
    everything = schema.coordinates | schema.columns
    for name, (values, attrs) in everything.items():
        dim = SAMPLE if name in schema.columns else name
        if dim == name:
            file.createDimension(dim, len(values))
        if values.dtype == object:
            # Characters, because netCDF-C can crash on a file with variable-length strings that
            # one process has opened twice, as a notebook does.
            text = np.array([word.encode() for word in values])
            width = f"{name}_strlen"
            while width in everything:
                width += "_"
            file.createDimension(width, text.itemsize)
            variable = file.createVariable(name, "S1", (dim, width))
            variable[:] = text.view("S1").reshape(len(text), -1)
            variable.setncattr("_Encoding", "utf-8")
        else:
            variable = file.createVariable(name, values.dtype, (dim,))
            variable[:] = values
        variable.setncatts(attrs)


def _create(file: Any, field: Field, tile: Block, shape: tuple[int, ...]) -> None:
    chunk_shape = (*block_shape(field.part(tile)), *shape[len(field.axes) :])
    is_code = field.dtype.kind != "f"
    stored = np.int8 if field.dtype == bool else field.dtype.type
    variable = file.createVariable(
        field.name,
        stored,
        field.dims,
        fill_value=stored(field.blank),
        chunksizes=chunk_shape or None,
        # Codes shrink a hundredfold. Floats shrink by a third and take ten times as long.
        compression="zlib" if is_code and shape else None,
        complevel=1,
        shuffle=False,
    )
    variable.set_auto_maskandscale(False)
    if shape:
        variable.set_var_chunk_cache(size=4 * int(np.prod(chunk_shape)) * field.dtype.itemsize)
    if is_code:
        # HDF5 goes on filling unwritten cells, but readers no longer turn the codes into floats.
        variable.delncattr("_FillValue")
    variable.setncatts(field.attrs | ({"dtype": "bool"} if field.dtype == bool else {}))
