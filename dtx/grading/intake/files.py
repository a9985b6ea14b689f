"""The files of a folder or a zip. Nothing is unpacked, so no name in a zip can lead anywhere."""

import io
import math
import os
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from dtx.core.errors import DtxError
from dtx.formats.text.code_pages import IN_ZIPS, likeliest
from dtx.formats.text.files import MAX_BYTES, similar_file

MAX_FILES = 200_000
_NAME_IS_UTF8 = 0x800


class File(NamedTuple):
    """A file or a folder of the download, which may be inside a zip."""

    parts: tuple[str, ...]
    size: int = 0
    opener: Callable[[], bytes] | None = None
    """None for a folder."""

    @property
    def name(self) -> str:
        return self.parts[-1] if self.parts else ""

    @property
    def is_notebook(self) -> bool:
        """Some browsers add an ending of their own."""
        return bool(self.opener and re.search(r"\.ipynb(\.txt|\.json)?$", self.name, re.I))

    @property
    def is_zip(self) -> bool:
        return bool(self.opener) and self.name.lower().endswith(".zip")

    def read(self) -> bytes:
        if self.size > MAX_BYTES:
            raise DtxError(f"{self.name} is larger than the limit of {MAX_BYTES // 10**6} MB.")
        try:
            return self.opener() if self.opener else b""
        except DtxError as error:
            raise DtxError(f"Cannot read {self.name}: {error}") from None
        except Exception as error:  # a damaged zip has errors of many kinds
            cause = getattr(error, "strerror", None) or "it is damaged, or has a password"
            raise DtxError(f"Cannot read {self.name}: {cause}.") from None


@contextmanager
def files_of(path: Path) -> Iterator[list[File]]:
    if os.path.isdir(path):
        yield _wanted(_in_folder(path), path.name)
    elif not os.path.isfile(path):
        raise DtxError(f"There is no folder or zip called {path}.{similar_file(path)}")
    elif path.suffix.lower() == ".ipynb":
        yield [File((path.name,), path.stat().st_size, path.read_bytes)]
    else:
        with _opened(path, path.name) as archive:
            yield _wanted(_in_zip(archive), path.name)


def files_below(folder: Path, depth: int) -> list[File]:
    """The files of a folder, down to this depth. It may be any folder, so no size is an error."""
    levels = (
        (file for file in _in_folder(folder, (), level) if len(file.parts) == level)
        for level in range(1, depth + 1)
    )
    return _wanted(islice(chain.from_iterable(levels), MAX_FILES), folder.name)


def inside(file: File) -> list[File]:
    """The files of a zip that a student handed in."""
    found = _wanted(_in_zip(_opened(io.BytesIO(file.read()), file.name)), file.name)
    return [inner._replace(parts=(*file.parts, *inner.parts)) for inner in found]


def _opened(source: Path | io.BytesIO, name: str) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(source)
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        raise DtxError(f"{name} is not a zip, or was cut short.") from None


def _wanted(files: Iterator[File], source: str) -> list[File]:
    wanted = []
    for count, file in enumerate(files):
        if count == MAX_FILES:
            raise DtxError(f"{source} holds more than the limit of {MAX_FILES:,} files.")
        parts = tuple(unicodedata.normalize("NFC", part) for part in file.parts)
        if parts and not any(map(_is_clutter, parts)):
            wanted.append(file._replace(parts=parts))
    return sorted(wanted, key=lambda file: file.parts)


def _in_folder(
    folder: Path, above: tuple[str, ...] = (), depth: float = math.inf
) -> Iterator[File]:
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        if not above:
            raise DtxError(f"Cannot read {folder}: {error.strerror}.") from None
        return
    for path in paths:
        parts = (*above, os.fsencode(path.name).decode(errors="replace"))
        # The instructor may link to a student's work. A student's link could lead to the answers.
        if _is_clutter(path.name) or (above and path.is_symlink()):
            continue
        if path.is_dir():
            yield File(parts)
            if len(parts) < depth:
                yield from _in_folder(path, parts, depth)
        elif path.is_file():
            yield File(parts, path.stat().st_size, path.read_bytes)


def _in_zip(archive: zipfile.ZipFile) -> Iterator[File]:
    names = _names_in(archive)
    for info, name in zip(archive.infolist(), names, strict=True):
        parts = tuple(part for part in re.split(r"[/\\]", name) if part not in ("", ".", ".."))
        is_folder = name.endswith(("/", "\\"))
        yield File(parts, info.file_size, None if is_folder else partial(_member, archive, info))


def _names_in(archive: zipfile.ZipFile) -> list[str]:
    """Many programs write UTF-8 without saying so, and Windows the code page of its country."""
    names = [info.filename for info in archive.infolist()]
    unread = {}
    for place, info in enumerate(archive.infolist()):
        if not info.flag_bits & _NAME_IS_UTF8:
            try:
                names[place] = info.filename.encode("cp437").decode()
            except UnicodeDecodeError:
                unread[place] = info.filename.encode("cp437")
            except UnicodeEncodeError:
                continue  # zipfile has found a second copy of the name, in Unicode
    readings = likeliest(b"\n".join(unread.values()), IN_ZIPS)
    if len(readings) == 1:
        for place, name in unread.items():
            names[place] = name.decode(readings[0].page)
    return names


def _member(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> bytes:
    # With any other method, zipfile expands all that it has read before it looks at the limit.
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise DtxError("its compression is not the usual one. Zip it again with Deflate.")
    with archive.open(info) as member:
        return member.read(MAX_BYTES)


def _is_clutter(name: str) -> bool:
    return name.startswith(".") or name in ("__MACOSX", "__pycache__", "Thumbs.db", "desktop.ini")
