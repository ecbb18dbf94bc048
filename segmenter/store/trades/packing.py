"""Packing parsed trades into chunks of bytes, each column as the narrowest integers that are exact.

The result is about as small as Arrow with LZ4, and several times faster to write and to read.
Columns that move in small steps, such as times, are delta-encoded and compressed. A chunk is MAGIC,
a CRC-32 of the header and arrays, the header's length, the header as JSON, and the arrays that it
describes.
"""

import json
import struct
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from isal.isal_zlib import crc32
from lz4 import block as lz4
from numpy.typing import NDArray

from segmenter.base.categories import dense_codes
from segmenter.tape.findings import ROW_SCHEMA
from segmenter.tape.merging.ordering import stable_order

MAGIC = b"SEG2"
_LEAD = struct.Struct("<4sII")
_WIDTHS = [np.dtype(kind) for kind in ("<u1", "<u2", "<u4")]
# The run-length encoded columns. Rows are grouped by symbol, so these come in long runs.
_IN_RUNS = ("symbol", "part", "day")
# The delta-encoded columns. Within a symbol and a file, these move in small steps.
_IN_STEPS = ("time", "id", "line", "price")
_SCALES = (1, 100, 10_000)

Array = NDArray[Any]
# How one column of a chunk is stored.
Form = dict[str, Any]
Columns = dict[str, "_Arrays"]


def by_symbol(rows: pl.DataFrame) -> Columns:
    columns = {column.name: _arrays(column) for column in rows.iter_columns()}
    symbols = columns["symbol"].values
    if (symbols[1:] >= symbols[:-1]).all():
        return columns
    order = stable_order(symbols)
    # Each value is written to its sorted place, which uses the processor's cache better than
    # gathering.
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return {name: column.moved(places) for name, column in columns.items()}


def runs_of(columns: Columns) -> dict[str, Any]:
    """Summarise each run of rows with one input table (`part`), symbol and day, for the index."""
    part, day, time = (columns[name].values for name in ("part", "day", "time"))
    symbol, names, _ = columns["symbol"]
    assert names is not None
    changes = (symbol[1:] != symbol[:-1]) | (part[1:] != part[:-1]) | (day[1:] != day[:-1])
    starts = np.flatnonzero(np.append(True, changes))
    return {
        "part": part[starts],
        "symbol": names[symbol[starts]].tolist(),
        "rows": np.diff(starts, append=len(part)),
        "day": day[starts],
        "earliest": np.minimum.reduceat(time, starts),
        "latest": np.maximum.reduceat(time, starts),
    }


def pack(columns: Columns, chunk_rows: int) -> Iterator[tuple[Form, bytes]]:
    """Yield each chunk's index entry and its bytes.

    The entry has the chunk's range of symbols, its range of days and its earliest time.
    """
    for start in range(0, len(columns["symbol"].values), chunk_rows):
        chunk, body = slice(start, start + chunk_rows), _Body()
        forms: dict[str, Form] = {}
        for name, (values, names, missing) in columns.items():
            if values.dtype == object:
                forms[name] = {"texts": values[chunk].tolist()}
                continue
            forms[name] = body.column(name, values[chunk], names)
            if missing is not None:
                forms[name]["missing"] = body.numbers(missing[chunk])
        symbols, times = forms["symbol"]["names"], forms["time"]["values"]
        span = {"first": symbols[0], "last": symbols[-1], "earliest": times["base"]}
        days = columns["day"].values[chunk]
        span |= {"first_day": int(days.min()), "last_day": int(days.max())}
        header = json.dumps(forms).encode()
        rest = b"".join([header, *body.arrays])
        yield span, _LEAD.pack(MAGIC, crc32(rest), len(header)) + rest


class _Arrays(NamedTuple):
    values: Array
    # For a categorical column, the name of each code. The last entry is None, for the code -1.
    names: Array | None = None
    missing: Array | None = None

    def moved(self, places: Array) -> "_Arrays":
        def move(values: Array) -> Array:
            if values[0] == values[-1] and (values == values[0]).all():
                return values
            moved = np.empty_like(values)
            moved[places] = values
            return moved

        missing = None if self.missing is None else move(self.missing)
        return _Arrays(move(self.values), self.names, missing)


def _arrays(column: pl.Series) -> _Arrays:
    if column.dtype == pl.Categorical:
        names, (codes,) = dense_codes(column)
        return _Arrays(codes, np.array([*names.to_list(), None], object))
    if column.dtype == pl.String or not column.has_nulls():
        return _Arrays(column.to_numpy())
    return _Arrays(column.fill_null(0).to_numpy(), missing=column.is_null().to_numpy())


class _Body:
    """Collects a chunk's encoded arrays. Each method returns the header's entry for its array."""

    def __init__(self) -> None:
        self.arrays: list[Any] = []
        self._size = 0

    def column(self, name: str, values: Array, names: Array | None) -> Form:
        form: Form = {}
        if name in _IN_RUNS:
            starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
            form["runs"] = self.numbers(np.diff(starts, append=len(values)))
            values = values.take(starts)
        if names is not None:
            used = np.zeros(len(names), bool)
            used[values] = True
            form["names"], values = names[used].tolist(), (np.cumsum(used) - 1).take(values)
        elif values.dtype.kind == "f":
            form["scale"], values = _as_whole(values)
        return form | {"values": self.steps(values) if name in _IN_STEPS else self.numbers(values)}

    def steps(self, values: Array) -> Form:
        """Delta-encode integers, then byte-shuffle and compress the differences."""
        low = int(values.min())
        if int(values.max()) - low < 2**8:
            return self.numbers(values)
        # A step may overflow 64 bits. It then overflows back when it is read, so no value is lost.
        steps = np.diff(values, prepend=np.int64(low))
        # Divide out a common unit: times are in nanoseconds, but few tapes are finer than micro- or
        # milliseconds.
        unit = next((unit for unit in (10**6, 10**3) if _are_multiples(steps, unit)), 1)
        steps = steps // unit if unit > 1 else steps
        largest = max(-int(steps.min()), int(steps.max()))
        width = next((size for size in (2, 4) if largest < 2 ** (8 * size - 1)), 8)
        planes = steps.astype(f"<i{width}").view(np.uint8).reshape(-1, width).T.tobytes()
        self.arrays.append(content := lz4.compress(planes))
        self._size += len(content)
        place = {"at": self._size - len(content), "end": self._size}
        return {"base": low, "count": len(values), "unit": unit, **place}

    def numbers(self, values: Array) -> Form:
        low, high = int(values.min()), int(values.max())
        form = {"base": low, "count": len(values)}
        if low == high:
            return form
        width = next((kind for kind in _WIDTHS if high - low < 256**kind.itemsize), np.dtype("<i8"))
        # A difference may overflow 64 bits. It then overflows back when it is read, so no value is
        # lost.
        self.arrays.append(np.subtract(values, low, dtype=np.int64).astype(width, copy=False))
        self._size += (size := self.arrays[-1].nbytes)
        return form | {"type": width.str, "at": self._size - size}


def _are_multiples(values: Array, unit: int) -> bool:
    return all(np.array_equal(some // unit * unit, some) for some in (values[:32], values))


def _as_whole(values: Array) -> tuple[int | None, Array]:
    """Convert floats to integers without loss, and return the scale and the integers.

    If no scale in `_SCALES` is exact, the scale is None and the integers are the floats' bits.
    """

    def at_scale(numbers: Array, scale: int) -> Array | None:
        with np.errstate(all="ignore"):
            whole = np.rint(numbers * scale).astype(np.int64)
        return (
            whole
            if np.array_equal((whole / scale).view(np.int64), numbers.view(np.int64))
            else None
        )

    for scale in _SCALES:
        if at_scale(values[:32], scale) is None:
            continue
        if (whole := at_scale(values, scale)) is not None:
            return scale, whole
    return None, values.view(np.int64)


class _Chunk:
    """A decoder for the rows of one chunk that belong to the given symbols."""

    def __init__(self, content: memoryview, symbols: Collection[str]) -> None:
        _, checksum, length = _LEAD.unpack(bytes(content[: _LEAD.size]).ljust(_LEAD.size))
        if checksum != crc32(rest := content[_LEAD.size :]):
            raise ValueError("the checksum differs")
        self.forms: dict[str, Form] = json.loads(bytes(rest[:length]))
        self._body = rest[length:]
        symbol = self.forms["symbol"]
        wanted = np.array([name in symbols for name in symbol["names"]])
        rows = np.flatnonzero(wanted.repeat(self._numbers(symbol["runs"], slice(None))))
        self.height = len(rows)
        is_one_run = len(rows) and rows[-1] - rows[0] < len(rows)
        self._rows = slice(rows[0], rows[-1] + 1) if is_one_run else rows

    def _numbers(self, form: Form, rows: slice | Array) -> Array:
        if "unit" in form:
            planes = np.frombuffer(lz4.decompress(self._body[form["at"] : form["end"]]), np.uint8)
            # Undo the byte shuffle. Stacking the rows is faster than NumPy's transpose of so narrow
            # an array.
            steps = np.stack(list(planes.reshape(-1, form["count"])), axis=1)
            steps = steps.view(f"<i{steps.shape[1]}").ravel()
            walked: Array = steps.cumsum(dtype=np.int64)[rows] * form["unit"] + form["base"]
            return walked
        if "type" not in form:
            return np.broadcast_to(np.int64(form["base"]), form["count"])[rows]
        stored = np.frombuffer(self._body, form["type"], form["count"], form["at"])
        numbers: Array = np.add(stored[rows], form["base"], dtype=np.int64)
        return numbers

    def values(self, form: Form) -> Array:
        if "runs" in form:
            runs, values = (self._numbers(form[key], slice(None)) for key in ("runs", "values"))
            return values.repeat(runs)[self._rows]
        values = self._numbers(form["values"], self._rows)
        if "scale" not in form:
            return values
        return values / form["scale"] if form["scale"] else values.view(np.float64)

    def missing(self, form: Form) -> Array | bool:
        return "missing" in form and self._numbers(form["missing"], self._rows)

    def texts(self, form: Form) -> pl.Series:
        return pl.Series(np.array(form["texts"], object)[self._rows].tolist(), dtype=pl.String)


def unpack(contents: Sequence[memoryview], symbols: Collection[str]) -> pl.DataFrame:
    """Decode these symbols' rows from chunks. Raises ValueError if a chunk is damaged."""
    chunks = [chunk for chunk in (_Chunk(content, symbols) for content in contents) if chunk.height]
    names = dict.fromkeys(name for chunk in chunks for name in chunk.forms)
    return pl.DataFrame({name: _column(name, chunks) for name in names} or None)


def _column(name: str, chunks: Sequence[_Chunk]) -> pl.Series:
    if name == "id_text":
        return pl.concat(
            chunk.texts(chunk.forms[name])
            if name in chunk.forms
            else pl.repeat(None, chunk.height, dtype=pl.String, eager=True)
            for chunk in chunks
        )
    kind = ROW_SCHEMA.get(name, pl.Int32() if name == "item" else pl.Int64())
    stored = pl.UInt32 if kind == pl.Categorical else kind
    values = np.empty(
        sum(chunk.height for chunk in chunks), pl.Series(dtype=stored).to_numpy().dtype
    )
    missing, names, end = np.zeros(len(values), bool), list[str | None](), 0
    for chunk in chunks:
        rows = slice(end, end := end + chunk.height)
        if (form := chunk.forms.get(name)) is None:
            missing[rows] = True
            continue
        values[rows], missing[rows] = chunk.values(form), chunk.missing(form)
        if "names" in form:
            values[rows] += len(names)
            names += form["names"]
    if kind == pl.Categorical:
        return pl.Series(names, dtype=pl.String).cast(kind).gather(pl.Series(values))
    return pl.Series(values).set(pl.Series(missing), None) if missing.any() else pl.Series(values)
