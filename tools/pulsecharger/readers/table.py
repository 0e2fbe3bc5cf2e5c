"""Finds the table in a text file, and the columns that hold the wanted quantities."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from pulsecharger.errors import InputError
from pulsecharger.readers.options import ReaderOptions
from pulsecharger.readers.quantities import Quantity, squash

MAX_LINE_CHARS = 20_000
MAX_HEAD_LINES = 20_000  # a Gamry file puts a whole rest curve before its spectrum
_MAX_HEAD_CELLS = 20_000
_LINES_TO_DATA = 6  # units and remarks between a header and its first row
_CHUNK_ROWS = 20_000
_DELIMITERS = ("\t", ";", ",", "|", " ")
_VALUE = re.compile(r"\s*[-+−]?[.,]?\d")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*$')
_SPACED_CELL = re.compile(r'"[^"]*"|\d+[-./]\d+[-./]\d+ \d+:\S+|\S+(?: (?:[(\[]|/ )\S+)?')

Line = tuple[int, str]


@dataclass(frozen=True)
class Layout:
    """A kind of file: the quantities that it may hold, and the sets of them that suffice."""

    quantities: tuple[Quantity, ...]
    sufficient: tuple[tuple[Quantity, ...], ...]
    max_rows: int
    headerless: bool = False  # whether bare columns are the first sufficient set, in order


@dataclass(frozen=True)
class Column:
    """One quantity's cells, still as text. `unit` is None if neither the file nor the user gave one."""

    quantity: Quantity
    header: str
    unit: str | None
    cells: np.ndarray
    lines: np.ndarray

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"line {self.lines[row]}: {self.quantity.key} {self.cells[row][:40]!r} {problem}")

    def needs_unit(self, why: str) -> InputError:
        key, examples = self.quantity.key, self.quantity.examples
        return InputError(f"{key} has no known unit and {why}: give --unit {key}=UNIT ({examples})")


@dataclass(frozen=True)
class _Head:
    names: list[str]  # empty without a header
    delimiter: str
    data_line: int
    width: int


def read_table(text: str, layout: Layout, options: ReaderOptions) -> dict[Quantity, Column]:
    """The columns that `layout` knows, which include one of its sufficient sets."""
    keys = [quantity.key for quantity in layout.quantities]
    for option, given in (("--column", options.columns), ("--unit", options.units)):
        if unknown := [key for key in given if key not in keys]:
            raise InputError(f"{option} {unknown[0]}: the quantities are {', '.join(keys)}")
    head = _find_head(text, layout, options)
    places = _places(head, layout, options)
    needed = next(group for group in layout.sufficient if all(quantity in places for quantity in group))
    lines, cells = _body(text, head, places, needed, layout.max_rows)
    headers = {quantity: head.names[at] if at < len(head.names) else "" for quantity, at in places.items()}
    return {
        quantity: Column(quantity, header, _unit(quantity, header, options), column, lines)
        for (quantity, header), column in zip(headers.items(), cells, strict=True)
    }


def _lines(text: str) -> Iterator[Line]:
    """Numbered lines that are not blank. A quoted cell may run over a few."""
    start = number = 0
    pending: list[str] = []
    while start < len(text):
        end = text.find("\n", start + (1 << 16))
        end = len(text) if end < 0 else end
        for line in text[start:end].split("\n"):
            number += 1
            if len(line) > MAX_LINE_CHARS:
                raise InputError(f"line {number}: longer than the limit of {MAX_LINE_CHARS} characters")
            if pending or ('"' in line and line.count('"') % 2 and _OPEN_QUOTE.search(line)):
                pending.append(line)
                if len(pending) > 20:
                    break
                if len(pending) > 1 and line.count('"') % 2:
                    yield number, " ".join(pending)
                    pending = []
            elif line.strip(" \t,;"):
                yield number, line
        if len(pending) > 20:
            break
        start = end + 1
    if pending:
        raise InputError(f"line {number - len(pending) + 1}: a quotation mark is never closed")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"cannot split {line[:40]!r} into cells ({error})") from None


def _values(cells: list[str]) -> int:
    return sum(1 for cell in cells if _VALUE.match(cell))


def _find_head(text: str, layout: Layout, options: ReaderOptions) -> _Head:
    """The first header that names enough quantities, or else the first row of numbers and the line above."""
    lines = list(islice(_lines(text), 50))
    if not lines:
        raise InputError("the file is empty")
    head = _named_head(lines, layout, options)
    if head is None or head.data_line > lines[-1][0] - 2 * _LINES_TO_DATA:
        lines = list(islice(_lines(text), MAX_HEAD_LINES))
        head = _named_head(lines, layout, options)
    if head:
        return head
    for at, (number, line) in enumerate(lines):
        for delimiter in _DELIMITERS:
            cells = _split(line, delimiter) if delimiter in line else []
            if _values(cells) >= max(2, sum(map(bool, cells)) / 2) and not line.startswith("#"):
                above = _header_cells(lines[at - 1][1], delimiter) if at else []
                names = above if sum(map(bool, above)) >= max(2, _values(cells)) else []
                return _Head(names, delimiter, number, max(len(names), len(cells) - (not cells[-1])))
    raise InputError("no rows of numbers found")


def _header_cells(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("#%")
    if delimiter == " " and len(wide := re.split(r"\s{2,}", line.strip())) > 2:
        return wide
    return [cell.strip() for cell in _split(line, delimiter)]


def _named_head(lines: list[Line], layout: Layout, options: ReaderOptions) -> _Head | None:
    head = None
    budget = _MAX_HEAD_CELLS
    for at, (number, line) in enumerate(lines):
        if budget < 0 or (head and number > head.data_line + _LINES_TO_DATA):
            break
        for delimiter in _DELIMITERS:
            names = _header_cells(line, delimiter) if delimiter in line else []
            if len(names) < 3 or (head and names == head.names):
                continue
            if _values(names) >= len(names) / 2:
                break
            budget -= len(names)
            named = {quantity for quantity in layout.quantities if _candidates(quantity, names, options)}
            if any(named.issuperset(group) for group in layout.sufficient) and (
                found := _head_over(lines[at + 1 : at + 1 + _LINES_TO_DATA], names, delimiter, layout)
            ):
                head = found  # a title may name the quantities too, so the one nearest the data counts
                break
    return head


def _head_over(below: list[Line], names: list[str], delimiter: str, layout: Layout) -> _Head | None:
    """The head of a table, if rows of numbers follow `names`. A row of units joins the names."""
    for number, line in below:
        cells = _split(line, delimiter)
        if _values(cells) >= 2 and not line.startswith("#"):
            fits = delimiter != " " or len(cells) == len(names)
            return _Head(names, delimiter, number, len(names)) if fits else None
        units = [squash(cell) for cell in cells] + [""] * len(names)
        names = [
            f"{name} [{unit}]"
            if any(unit in kind.units for kind in layout.quantities)
            and not any(kind.unit_in(name) and kind.match(name) for kind in layout.quantities)
            else name
            for name, unit in zip(names, units, strict=False)
        ]
    return None


def _candidates(quantity: Quantity, names: list[str], options: ReaderOptions) -> list[int]:
    """The columns that name `quantity` best, or that the user named for it."""
    if (given := options.columns.get(quantity.key)) is not None:
        for same in (str.strip, squash, lambda name: squash(re.split(r"[(\[/]", name)[0])):
            if found := [at for at, name in enumerate(names) if same(name) == same(given)]:
                return found
        return []
    ranks = {at: match[0] for at, name in enumerate(names) if (match := quantity.match(name))}
    best = min(ranks.values(), default=0)
    return [at for at, rank in ranks.items() if rank == best]


def _places(head: _Head, layout: Layout, options: ReaderOptions) -> dict[Quantity, int]:
    listing = ", ".join(repr(name[:30]) for name in head.names[:20] if name)
    listing = f"the columns are {listing}" if listing else f"line {head.data_line} has no header above it"
    places: dict[Quantity, int] = {}
    if layout.headerless and not head.names and not options.columns and head.width == 3:
        return {quantity: at for at, quantity in enumerate(layout.sufficient[0])}
    for quantity in sorted(layout.quantities, key=lambda quantity: quantity.key not in options.columns):
        key = quantity.key
        given = options.columns.get(key)
        found = [at for at in _candidates(quantity, head.names, options) if at not in places.values()]
        if given and not found and re.fullmatch("[0-9]{1,5}", given) and 1 <= int(given) <= head.width:
            found = [int(given) - 1]
        if given and (not found or found[0] in places.values()):
            raise InputError(f"--column {key}={given}: no such column, or it is taken; {listing}")
        if len(found) > 1 and quantity in layout.sufficient[0]:
            both = " or ".join(f"{head.names[at]!r} (column {at + 1})" for at in found[:4])
            raise InputError(f"{key} could be {both}: choose with --column {key}={found[0] + 1}")
        if found:
            places[quantity] = found[0]
    missing = min(([q.key for q in group if q not in places] for group in layout.sufficient), key=len)
    if missing:
        remedy = " ".join(f"--column {key}=NAME" for key in missing)
        raise InputError(f"no column for {', '.join(missing)}; {listing}: give {remedy} (or a number from 1)")
    return places


def _unit(quantity: Quantity, header: str, options: ReaderOptions) -> str | None:
    if (given := options.units.get(quantity.key)) is None:
        return quantity.unit_in(header)
    if squash(given) not in quantity.units:
        raise InputError(f"--unit {quantity.key}={given}: expected {quantity.examples or 'no unit'}")
    return squash(given)


def _body(
    text: str, head: _Head, places: dict[Quantity, int], needed: tuple[Quantity, ...], max_rows: int
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Line numbers and the wanted cells, packed a chunk at a time so that memory stays near the file's."""
    if text.count("\n") > max_rows + MAX_HEAD_LINES:
        raise InputError(f"longer than the limit of {max_rows:,} rows")
    rows = _rows(text, head, list(places.values()), [places[quantity] for quantity in needed])
    numbers, chunks = [], []
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        numbers.append(np.array([number for number, _ in chunk]))
        chunks.append(np.strings.strip(np.array([row for _, row in chunk], dtype=np.dtypes.StringDType())))
    if not chunks:
        raise InputError("no rows of numbers under the header")
    if sum(map(len, numbers)) > max_rows:
        raise InputError(f"longer than the limit of {max_rows:,} rows")
    columns = [np.concatenate([chunk[:, at] for chunk in chunks]) for at in range(len(places))]
    return np.concatenate(numbers), columns


def _rows(text: str, head: _Head, wanted: list[int], needed: list[int]) -> Iterator[tuple[int, list[str]]]:
    delimiter, width = head.delimiter, head.width
    unfinished = 0 if text.endswith("\n") else text.count("\n") + 1
    last_width = 0
    labelled: list[tuple[int, list[str]]] = []
    for number, line in _lines(text):
        if number < head.data_line or line[0] == "#":
            continue
        cells = _split(line, delimiter)
        count = len(cells)
        if number == unfinished and count < last_width:
            return  # the logger was cut off in mid-line
        cells += [""] * (width - count)
        key = cells[needed[0]]
        if not _VALUE.match(key) and not any(_VALUE.match(cells[at]) for at in needed):
            continue  # a remark, or the header again
        if (count > width and any(map(str.strip, cells[width:]))) or (count < width and delimiter == " "):
            hint = "; with decimal commas, save it with semicolons" if delimiter == "," else ""
            raise InputError(f"line {number}: {count} cells where the table has {width}{hint}")
        last_width = count
        row = number, [cells[at] for at in wanted]
        if not key[:1].isdigit() and key.strip().rstrip(":").isalpha() and len(labelled) < 10:
            labelled.append(row)  # "Total" and "Mean" may end a table, but are errors inside it
            continue
        if labelled:
            yield from labelled
            labelled = []
        yield row
