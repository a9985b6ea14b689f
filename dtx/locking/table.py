"""A schedule as a table: a column for each site, and a row for each moment."""

import csv
import re
from collections.abc import Iterator

from dtx.locking.instructions import looks_like_a_step, mistake_at

Lines = list[tuple[int, str]]

_NOT_SITES = re.compile(r"(|t|time|time step|step|row|notes?|remarks?|comments?)", re.IGNORECASE)
_EXAMPLE_HEADER = "Time,S1,S2"


def has_header(lines: Lines) -> bool:
    return any(_is_header(line) for _, line in lines[: _first_step(lines) or 0])


def table_cells(lines: Lines, source: str) -> Iterator[tuple[int, str, str]]:
    """The line, the site and the text of each cell, row by row."""
    rows = _whole_rows(lines)
    above = rows[: _first_step(rows)]
    if not above:
        raise mistake_at(
            source, 1, "A table starts with a row that names the sites.", _EXAMPLE_HEADER
        )
    # A title may stand above the header, but it fills fewer cells.
    top = max(range(len(above)), key=lambda n: (len(_filled_cells(above[n][1])), n))
    delimiter = _delimiter(rows[top][1])
    sites = _split_row(rows[top][1], delimiter)
    for number, line in rows[top + 1 :]:
        for column, cell in enumerate(_split_row(line, delimiter)):
            site = sites[column] if column < len(sites) else ""
            if not _NOT_SITES.fullmatch(site):
                yield number, site, cell.strip("-")
            elif looks_like_a_step(cell):
                raise mistake_at(
                    source, number, f"No site is named above {cell!r}.", _EXAMPLE_HEADER
                )


def _first_step(lines: Lines) -> int | None:
    return next((n for n, (_, line) in enumerate(lines) if looks_like_a_step(line)), None)


def _whole_rows(lines: Lines) -> Lines:
    """A cell in quotes may run over several lines."""
    rows: Lines = []
    for number, line in lines:
        if rows and rows[-1][1].count('"') % 2:
            rows[-1] = (rows[-1][0], f"{rows[-1][1]} {line}")
        else:
            rows.append((number, line))
    return rows


def _filled_cells(line: str) -> list[str]:
    return [cell for cell in _split_row(line, _delimiter(line)) if cell]


def _is_header(line: str) -> bool:
    cells = _filled_cells(line)
    return len(cells) > 1 and not any(":" in cell for cell in cells)


def _split_row(line: str, delimiter: str) -> list[str]:
    # The comma in read_lock(T1, x) parts nothing, whether or not the cell is in quotes.
    guarded = re.sub(r"\([^()]*\)", lambda found: found[0].replace(delimiter, "\x01"), line)
    row = next(csv.reader([guarded], delimiter=delimiter, skipinitialspace=delimiter != "\t"))
    return [cell.replace("\x01", ",").strip() for cell in row]


def _delimiter(line: str) -> str:
    return max(",;\t|", key=line.count)
