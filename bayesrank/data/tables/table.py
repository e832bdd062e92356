"""A table of text cells, held by column in little more memory than its text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, islice

import numpy as np

from bayesrank.data.arrays import MAX_CELLS
from bayesrank.data.names import listed, quoted
from bayesrank.data.tables.words import folded
from bayesrank.errors import InputError

Row = tuple[int, Sequence[str]]  # the number of a line, and its cells

_CHUNK_ROWS = 500  # few enough that the garbage collector never sees many rows at once
_SAMPLE_ROWS = 3000


@dataclass(eq=False)
class Column:
    """One column, with what the header rows say of it."""

    name: str  # what a user calls it
    label: str  # what it stands for within its question; "" if it has no heading
    title: str = ""  # the question that it belongs to, where the header says so
    is_answer: bool = True  # false for what a survey tool records beside the answers
    # Runs of cells joined by NUL: a str object per cell would take ten times the memory.
    chunks: list[str] = field(default_factory=list, repr=False)
    stride: int = 1

    def runs(self) -> Iterator[list[str]]:
        """All the cells, a few hundred at a time."""
        return (chunk.split("\0") for chunk in self.chunks)

    @cached_property
    def sample(self) -> list[str]:
        """Trimmed cells from the whole length of the table, in the same rows for every column."""
        cells: list[str] = []
        seen = 0
        for run in self.runs():
            cells += run[-seen % self.stride :: self.stride]
            seen += len(run)
        return [cell.strip() for cell in cells]

    @cached_property
    def coded(self) -> tuple[np.ndarray, list[str]]:
        """The distinct cells in order of first appearance, and which one each row holds."""
        index = _Numbering()
        codes = [
            np.fromiter(map(index.__getitem__, run), np.int32, len(run)) for run in self.runs()
        ]
        return np.concatenate(codes), list(index)

    def first_row(self, code: int) -> int:
        """The first row that holds a distinct cell."""
        return int((self.coded[0] == code).argmax())


class _Numbering(dict[str, int]):
    def __missing__(self, cell: str) -> int:
        self[cell] = len(self)
        return len(self) - 1


@dataclass
class Table:
    """The rows below the header."""

    columns: list[Column]
    lines: np.ndarray  # where each row is in the source
    place: Callable[[int], str]
    has_header: bool
    notes: list[str]
    last_row: Sequence[str] = ()
    delimiter: str = ""
    open_ended: bool = False  # the last line has no line end, so it may be cut short

    def locate(self, row: int) -> str:
        """The place of a row, for a message."""
        return self.place(int(self.lines[row]))

    def locate_cell(self, column: Column, code: int) -> str:
        """The first place of a distinct cell, for a message."""
        return f"{self.locate(column.first_row(code))}, column {quoted(column.name)}"

    def column(self, name: str) -> Column:
        """The one column that a user's argument names."""
        for matches in (
            [c for c in self.columns if c.name == name],
            [c for c in self.columns if folded(name) in (folded(c.name), folded(c.label))],
        ):
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise InputError(
                    f"{len(matches)} columns are headed {quoted(name)}. "
                    "Give them different headings, or choose with question=."
                )
        names = listed((column.name for column in self.columns), 30)
        raise InputError(f"There is no column {quoted(name)}. The columns are {names}.")

    def only(self, keep: np.ndarray) -> "Table":
        """The table of the rows where `keep` is true."""
        columns = []
        for column in self.columns:
            flags = iter(keep.tolist())
            runs = (list(compress(run, islice(flags, len(run)))) for run in column.runs())
            chunks = ["\0".join(run) for run in runs if run]
            columns.append(replace(column, chunks=chunks, stride=_stride(int(keep.sum()))))
        return replace(self, columns=columns, lines=self.lines[keep])


def fill(columns: list[Column], rows: Iterable[Row]) -> tuple[np.ndarray, Sequence[str], int]:
    """Store rows in `columns`, adding unnamed ones for longer rows. Blank rows are passed over.

    Returns the line of each row, the last row, and how many blank rows lay between rows.
    """
    lines: list[int] = []
    batch: list[Sequence[str]] = []
    last: Sequence[str] = ()
    blank = blank_between = 0
    for line, cells in rows:
        if not (cells and cells[0].strip()) and not "".join(cells).strip():
            blank += len(cells) > 1
            continue
        blank_between, last = blank, cells
        lines.append(line)
        batch.append(cells)
        if len(batch) == _CHUNK_ROWS:
            _store(columns, batch, len(lines))
            batch = []
    if batch:
        _store(columns, batch, len(lines))
    for column in columns:
        column.stride = _stride(len(lines))
    return np.array(lines), last, blank_between


def _store(columns: list[Column], batch: list[Sequence[str]], rows_so_far: int) -> None:
    widths = set(map(len, batch))
    width = max(len(columns), *widths)
    if width * rows_so_far > MAX_CELLS:
        raise InputError(f"The table has more than {MAX_CELLS:,} cells. Remove unused columns.")
    for number in range(len(columns) + 1, width + 1):
        earlier = ["\0" * (_CHUNK_ROWS - 1)] * ((rows_so_far - len(batch)) // _CHUNK_ROWS)
        columns.append(Column(f"column {number}", "", chunks=earlier))
    if widths != {width}:
        batch = [[*cells, *[""] * (width - len(cells))] for cells in batch]
    for column, cells in zip(columns, zip(*batch, strict=True), strict=True):
        column.chunks.append("\0".join(cells))


def _stride(rows: int) -> int:
    return rows // _SAMPLE_ROWS + 1
