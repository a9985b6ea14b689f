"""Reads the sheets of an Excel workbook as rows of text."""

import io
import re
import warnings
import zipfile
from datetime import datetime
from typing import Any

from dtx.core.errors import DtxError
from dtx.formats.text.files import MAX_BYTES
from dtx.formats.text.spreadsheet import MAX_COLUMNS, MAX_ROWS, Rows


def is_workbook(data: bytes) -> bool:
    """Whether this is an .xlsx file, whatever it is called."""
    return data.startswith(b"PK\x03\x04") and b"xl/workbook" in data


def read_workbook(data: bytes, source: str) -> dict[str, Rows]:
    """Return, for each visible sheet that is not empty, its rows with their numbers."""
    import openpyxl  # it takes a while to load, and most files are not workbooks

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                limit = f"the limit of {MAX_BYTES // 10**6} MB"
                raise DtxError(f"{source} unpacks to more than {limit}.")
        with warnings.catch_warnings(action="ignore"):  # of styles that we do not read
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only_values)
                for only_values in (True, False)
            )
            visible = (sheet for sheet in values.worksheets if sheet.sheet_state == "visible")
            sheets = {s.title: _rows_of(s, formulas[s.title], source) for s in visible}
    except DtxError:
        raise
    except Exception:  # a damaged workbook has errors of many kinds
        raise DtxError(f"{source} is a damaged workbook. Save it again, or as CSV.") from None
    return {title: rows for title, rows in sheets.items() if rows}


def _rows_of(values: Any, formulas: Any, source: str) -> Rows:
    """`values` and `formulas` are two views of the same sheet."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state a size of one cell
    rows = []
    both = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    for number, (cells, as_typed) in enumerate(both, start=1):
        if number > MAX_ROWS:
            raise DtxError(f"{source} has more than the limit of {MAX_ROWS:,} rows.")
        if any(cell.value is not None for cell in cells[MAX_COLUMNS:]):
            limit = f"the limit of {MAX_COLUMNS:,} columns"
            raise DtxError(f"{source}, line {number}: there are more than {limit}.")
        for cell, typed in zip(cells, as_typed, strict=True):
            # The type "str" is that of a formula whose saved value is an empty text.
            if typed.data_type == "f" and cell.value is None and cell.data_type != "str":
                raise DtxError(
                    f"{source}: cell {typed.coordinate} of {values.title!r} has a formula with no "
                    "saved value. Open the workbook in a spreadsheet program, and save it."
                )
        texts = [_as_text(cell.value, cell.number_format) for cell in cells[:MAX_COLUMNS]]
        if any(map(str.strip, texts)):
            rows.append((number, texts))
    return rows


def _as_text(value: object, number_format: str | None) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int) and re.fullmatch("0+", number_format or ""):
        return str(value).zfill(len(number_format or ""))  # an id with leading zeros
    return "" if value is None else str(value)
