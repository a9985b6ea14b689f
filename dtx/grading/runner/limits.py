"""The limits that a judge or a worker puts on itself. The watchdog keeps the others."""

import io
import mmap
import sys
from collections.abc import Callable
from pathlib import Path

MAX_FILE_BYTES = 50 * 2**20
MAX_OPEN_FILES = 128


def impose(megabytes: int) -> None:
    """Limit the size and number of files, and how much more memory this process may take."""
    if sys.platform == "win32":
        return
    import resource

    limits = {
        resource.RLIMIT_FSIZE: MAX_FILE_BYTES,
        resource.RLIMIT_CORE: 0,
        resource.RLIMIT_NOFILE: MAX_OPEN_FILES,
    }
    if sys.platform == "linux":
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * mmap.PAGESIZE
        limits[resource.RLIMIT_AS] = in_use + megabytes * 2**20
    for kind, limit in limits.items():
        _, ceiling = resource.getrlimit(kind)
        resource.setrlimit(kind, (limit if ceiling < 0 else min(limit, ceiling),) * 2)


class Sink(io.TextIOBase):
    """Stands in for stdout. What is printed earns no marks, costs none, and is not kept."""

    encoding = "utf-8"

    def __init__(self, on_text: Callable[[str], None]) -> None:
        self._on_text = on_text

    def write(self, text: str) -> int:
        self._on_text(text)
        return len(text)

    def close(self) -> None:
        """The tests still need it."""


class ErrorSink(Sink):
    """Stands in for stderr."""

    @property
    def write(self) -> Callable[[str], int]:
        """As a property it also sees what handlers write, which the engine would capture."""
        return super().write
