"""Reads the CSV file of a `table` shape, as a spreadsheet or a script wrote it."""

from __future__ import annotations

import csv
import math
import os
import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from mcgraph import limits
from mcgraph.errors import Place, SpecError, UsageError
from mcgraph.expr.tokens import shorten
from mcgraph.spec.decoding import read_text, with_plain_spaces
from mcgraph.spec.table_numbers import Cell, looks_numeric, read_numbers

_MAX_LINES = 2 * limits.VECTOR_SIZE
_MAX_LINE_LENGTH = 10_000
_LAYOUTS = "Write two columns (x, y) for a polyline, or three (low, high, value) for a histogram."
_EDGES = re.compile(r"(?<![a-z])(?:bin|x)?edges?(?![a-z])|^(?:x|bin)?[ _]?(?:low|lower|lo|left)$")
_ABSCISSA = re.compile(r"x|points?|edges?|low")
_NOT_AN_EDGE = re.compile(r"y|values?|weights?|counts?|density|content")


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_table(path: str | os.PathLike[str]) -> dict[str, list[float]]:
    """The parameters of a `table` shape: `points` and `values`, or `edges` and `values`. Raises only SpecError."""
    try:
        text = read_text(Path(path), limits.TABLE_BYTES)
    except UsageError as error:
        raise SpecError(error.cause, error.remedy) from None
    try:
        return _read(text)
    except SpecError as error:
        raise SpecError(
            error.cause, error.remedy, Place(str(path), error.place.line if error.place else None)
        ) from None


def _read(text: str) -> dict[str, list[float]]:
    if text.count("\n") > _MAX_LINES:
        raise SpecError(f"the table is longer than the limit of {_MAX_LINES:,} lines", "Use fewer, wider bins.")
    lines = [(number, line) for number, line in enumerate(with_plain_spaces(text).split("\n"), 1) if line.strip()]
    for number, line in lines:
        if len(line) > _MAX_LINE_LENGTH:
            raise _error(number, f"the line is longer than the limit of {_MAX_LINE_LENGTH:,} characters", _LAYOUTS)
    first, delimiter = _first_data(lines)
    rows = _split_rows(lines[first:], delimiter)
    margin = min(_leading_blanks(row.cells) for row in rows)
    rows = [_Row(row.line, row.cells[margin:]) for row in rows]
    header = _header(lines[:first], delimiter, margin, len(rows[0].cells))
    if header and not header[0]:
        remedy = "Name the column, or remove it if it numbers the rows (in pandas, index=False)."
        raise _error(rows[0].line, "the first column has no name in the header", remedy)
    width = len(rows[0].cells)
    if width > 3:
        hint = " With decimal commas, separate the columns with semicolons." if delimiter == "," else ""
        raise _error(rows[0].line, f"the table has {width} columns", _LAYOUTS + hint)
    for row in rows:
        if len(row.cells) != width and not (row is rows[-1] and width == 2 and len(row.cells) == 1):
            hint = " With decimal commas, separate the columns with semicolons." if delimiter == "," else ""
            cause = f"`{shorten(delimiter.join(row.cells))}` has {len(row.cells)} cells, but the first row has {width}"
            raise _error(row.line, cause, f"Fill every row, and start a line of text with #.{hint}")
    if header and len(header) == 2 and width == 3:
        remedy = "Name every column. With decimal commas, separate the columns with semicolons."
        raise _error(rows[0].line, "the header names two columns, but the rows have three", remedy)
    numbers = read_numbers([Cell(row.line, cell) for row in rows for cell in row.cells], delimiter)
    columns = [numbers[column::width] for column in range(width)]
    table = _bins(rows, header, *columns) if width == 3 else _two_columns(rows, header, *columns)
    for row, value in zip(rows, table["values"], strict=False):
        if value < 0:
            raise _error(row.line, f"the value {value:g} is negative", "A density is zero or more everywhere.")
    return table


def _first_data(lines: list[tuple[int, str]]) -> tuple[int, str]:
    """The index of the first line that holds only numbers, and what separates them."""
    for index, (_, line) in enumerate(lines):
        for delimiter in ";\t, ":
            cells = [cell for cell in _split(line, delimiter) if cell] if delimiter in line else []
            if len(cells) >= 2 and all(looks_numeric(cell, delimiter) for cell in cells):
                return index, delimiter
    raise _error(lines[-1][0] if lines else 1, "the table has no row of two or three numbers", _LAYOUTS)


def _split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without its comment and the empty cells at its end."""
    line = line.partition("#")[0]
    if delimiter == " ":
        line = " ".join(line.split())
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else line.split(delimiter)
    )
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _split_rows(lines: list[tuple[int, str]], delimiter: str) -> list[_Row]:
    return [_Row(number, cells) for number, line in lines if (cells := _split(line, delimiter))]


def _leading_blanks(cells: list[str]) -> int:
    return next(index for index, cell in enumerate(cells) if cell)


def _header(lines: list[tuple[int, str]], delimiter: str, margin: int, width: int) -> list[str]:
    """The column names in lower case, if the lines above the numbers give any. No row of data passes for a title."""
    rows = _split_rows(lines, delimiter)
    for row in reversed(rows):
        cells = [cell for cell in row.cells if cell]
        numeric = [looks_numeric(cell, delimiter) for cell in cells]
        if len(cells) == width and not any(numeric) and not all(re.match(r"\W?\d", cell) for cell in cells):
            break
        like_data = all(re.match(r"\W?\d", cell) for cell in cells) and not re.search(r"[^\W\d]{4}", " ".join(cells))
        if like_data or (len(cells) == width and any(numeric)) or (numeric[0] and delimiter != " "):
            cause = f"`{shorten(delimiter.join(row.cells))}` is neither a row of numbers nor clearly a title"
            raise _error(row.line, cause, "Correct its numbers, or start the line with # if it is text.")
    if rows and len(rows[-1].cells[margin:]) in (2, width) and (delimiter != " " or len(rows[-1].cells) == width):
        return [cell.lower() for cell in rows[-1].cells[margin:]]
    # numpy.savetxt writes the header as a comment.
    names = _split(lines[-1][1].lstrip("# "), delimiter) if lines else []
    return [name.lower() for name in names] if len(names) == width and all(names) else []


def _two_columns(rows: list[_Row], header: list[str], x: list[float], values: list[float]) -> dict[str, list[float]]:
    if header and _ABSCISSA.fullmatch(header[1]) and not _ABSCISSA.fullmatch(header[0]):
        raise _error(rows[0].line, f"the header names '{header[1]}' as the second column", "Swap the columns.")
    if len(rows) < 2:
        raise _error(rows[0].line, "the table has only one row", "Give at least two points, or two edges.")
    open_ended = len(values) < len(x)
    if open_ended and header and header[0].startswith("point"):
        raise _error(rows[-1].line, "the last point has no value", "Give it one, or name the first column 'edges'.")
    if not open_ended and header and _EDGES.search(header[0]):
        # A last value of zero means the same as none.
        if values.pop() != 0:
            remedy = "Add a last row that holds the upper edge and no value."
            raise _error(rows[-1].line, "the first column holds edges, but the last bin has no upper edge", remedy)
        open_ended = True
    for row, (before, after) in zip(rows[1:], pairwise(x), strict=True):
        if after < before or (open_ended and after == before):
            raise _error(row.line, f"the first column goes from {before} to {after}", "Sort the rows in rising order.")
    return {"edges" if open_ended else "points": x, "values": values}


def _bins(
    rows: list[_Row], header: list[str], lows: list[float], highs: list[float], values: list[float]
) -> dict[str, list[float]]:
    remedy = f"{_LAYOUTS} Bins rise and touch: give a gap a row with the value 0."
    if header and _NOT_AN_EDGE.fullmatch(header[1]):
        raise _error(rows[0].line, f"the second of three columns is '{header[1]}', not an upper edge", _LAYOUTS)
    for row, low, high in zip(rows, lows, highs, strict=True):
        if high <= low:
            raise _error(row.line, f"the bin from {low} to {high} has no width", remedy)
    for row, end, low, high in zip(rows[1:], highs, lows[1:], highs[1:], strict=False):
        if not math.isclose(end, low, rel_tol=0, abs_tol=1e-9 * (high - low)):
            raise _error(row.line, f"the bin starts at {low}, but the one before it ends at {end}", remedy)
    return {"edges": [*lows, highs[-1]], "values": values}


def _error(line: int, cause: str, remedy: str) -> SpecError:
    return SpecError(cause, remedy, Place(line=line))
