"""Finds a protocol by its shipped name, or by "file.py:NAME"."""

import importlib
import linecache
import sys
from importlib.util import decode_source
from pathlib import Path
from traceback import walk_tb
from types import ModuleType

from dtx.core.errors import DtxError, unknown
from dtx.core.protocol import CommitProtocol
from dtx.engine.handlers.printing import captured_output

# Name -> module with a PROTOCOL. `dtx/__init__.py` fills it, so that this room names none.
SHIPPED: dict[str, str] = {}

_loaded: list[tuple[CommitProtocol, str]] = []


def load_protocol(protocol: CommitProtocol | str, folder: Path | None = None) -> CommitProtocol:
    """A shipped protocol by name, or `NAME` from a Python file, which is looked for in `folder`."""
    if isinstance(protocol, CommitProtocol):
        return protocol
    if not isinstance(protocol, str):
        raise DtxError(
            "A protocol is a name such as 'two-phase', or "
            f"CommitProtocol(coordinator=..., participant=...), not {protocol!r}."
        )
    source = protocol.strip()
    filename, _, variable = source.rpartition(":")
    if filename.lower().endswith(".py"):
        path = (folder or Path()) / filename
        found, source = _from_file(path, variable.strip()), f"{path.resolve()}:{variable}"
    elif source.lower().endswith(".py"):
        raise DtxError(f"Say which protocol in the file you mean: {source}:NAME")
    elif (source := source.lower()) in SHIPPED:
        found = importlib.import_module(SHIPPED[source]).PROTOCOL
    else:
        raise DtxError(unknown("protocol", protocol, SHIPPED) + " Or give file.py:NAME.")
    if source_of(found) is None:
        _loaded.append((found, source))
    return found


def source_of(protocol: CommitProtocol) -> str | None:
    """What to give `load_protocol` to get this protocol again, if anything will do."""
    return next((source for loaded, source in _loaded if loaded is protocol), None)


def _from_file(path: Path, variable: str) -> CommitProtocol:
    if not path.is_file():
        raise DtxError(f"There is no file {path}.")
    names = vars(_run_file(path))
    protocols = [name for name, value in names.items() if isinstance(value, CommitProtocol)]
    if not protocols:
        raise DtxError(
            f"{path} has no protocol. Add a line such as: "
            f"{variable} = CommitProtocol(coordinator=..., participant=...)"
        )
    if variable not in protocols:
        raise DtxError(f"{path}: {unknown('protocol', variable, protocols)}")
    protocol: CommitProtocol = names[variable]
    return protocol


def _run_file(path: Path) -> ModuleType:
    filename, folder = str(path.resolve()), str(path.resolve().parent)
    module = ModuleType(f"_dtx_file_{path.stem}")
    module.__file__ = filename
    sys.modules[module.__name__] = module  # dataclasses look for it there
    linecache.checkcache(filename)
    sys.path.insert(0, folder)
    try:
        with captured_output():  # or it would end up in the middle of --json
            exec(compile(decode_source(path.read_bytes()), filename, "exec"), vars(module))
    except SyntaxError as error:
        raise DtxError(f"{path}, line {error.lineno or 1}: {error.msg}") from None
    except (Exception, SystemExit) as error:
        stack = walk_tb(error.__traceback__)
        lines = [line for frame, line in stack if frame.f_code.co_filename == filename]
        where = f", line {lines[-1]}" if lines else ""
        raise DtxError(f"{path}{where}: {type(error).__name__}: {error}") from None
    finally:
        sys.path.remove(folder)
    return module
