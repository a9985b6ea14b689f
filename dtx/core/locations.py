"""Lines of source code, so that a message can point at the reader's own."""

import linecache
import os
import sys
import sysconfig
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from types import CodeType, ModuleType
from weakref import WeakValueDictionary

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_MACHINERY = tuple(
    _PACKAGE + folder + os.sep
    for folder in ("core", "engine", "formats", "api", "grading", "cluster")
)
_HARNESSES = os.path.join(_PACKAGE, "grading", "harnesses", "")
_LIBRARIES = (
    "<frozen",
    "<class 'networkx.",  # the wrappers that it compiles for its functions
    *(sysconfig.get_path(name) + os.sep for name in ("stdlib", "purelib", "platlib")),
)
_NAMELESS = {"<lambda>": "lambda", "<genexpr>": "generator"}
_IMMUTABLE_TYPE, _HEAP_TYPE = 1 << 8, 1 << 9

_installed: list[str] = []

# Code that an assignment hands out stands in the student's notebook, but is not theirs. It is
# known by identity: a cell that is run again, or a right answer, makes code that is equal to it.
_handed_out: WeakValueDictionary[int, CodeType] = WeakValueDictionary()


@dataclass(frozen=True)
class SourceLocation:
    """One line of source code. It is `own` if the reader wrote it."""

    function: str
    line: int
    text: str
    own: bool

    def __str__(self) -> str:
        name = _NAMELESS.get(self.function, f"{self.function}()")
        return f"your {name}, line {self.line}" if self.own else name


@cache
def is_protocol_file(filename: str) -> bool:
    """Whether handlers may come from this file: a user's or a shipped protocol's."""
    if filename.startswith(_PACKAGE):
        return filename.startswith(_HARNESSES) or not filename.startswith(_MACHINERY)
    return filename.startswith(tuple(_installed)) or not filename.startswith(_LIBRARIES)


def count_as_a_protocol(role: type) -> None:
    """A package that defines a node is no library, even where it is installed as one."""
    package = sys.modules.get(role.__module__.partition(".")[0])
    folders = [folder + os.sep for folder in getattr(package, "__path__", ())]
    for path in folders or [getattr(package, "__file__", None)]:
        if path and not path.startswith(_PACKAGE) and not is_protocol_file(path):
            _installed.append(path)
            is_protocol_file.cache_clear()


def is_written_in_python(kind: type) -> bool:
    """Whether the class was made by a class statement, as far as its flags can tell."""
    return kind.__flags__ & (_HEAP_TYPE | _IMMUTABLE_TYPE) == _HEAP_TYPE


def is_protocol_class(kind: type) -> bool:
    """Whether the class is a user's or a shipped protocol's, and not a library's."""
    if not is_written_in_python(kind):
        return False
    # Classes from a notebook or from exec() have no file, and the latter claim to be builtins.
    # Those from make_dataclass() claim to be from `types`.
    module = str(getattr(kind, "__module__", "__main__"))
    if module in ("__main__", "builtins") or module not in sys.modules:
        return True
    if module == "types":
        return kind.__name__ not in vars(sys.modules[module])
    return is_protocol_module(sys.modules[module])


def is_protocol_module(module: ModuleType) -> bool:
    """Say whether the module is a user's or a shipped protocol's."""
    file = vars(module).get("__file__")
    return bool(file) and is_protocol_file(str(file))


def is_shipped(code: CodeType) -> bool:
    """Say whether the code is part of dtx."""
    return code.co_filename.startswith(_PACKAGE)


def hand_out(codes: Iterable[CodeType]) -> None:
    """Note that an assignment has handed this code out."""
    _handed_out.update({id(code): code for code in codes})


def is_handed_out(code: CodeType | None) -> bool:
    """Say whether an assignment has handed this code out."""
    return id(code) in _handed_out


def nested_code(code: CodeType) -> list[CodeType]:
    """A function's code with that of the lambdas and comprehensions in it."""
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [code, *(found for constant in inner for found in nested_code(constant))]


def location_at(code: CodeType, line: int) -> SourceLocation:
    """Return the location of a line of this code."""
    function = code.co_name
    if function.startswith("<"):  # a lambda or a comprehension goes by the function around it
        names = [name for name in code.co_qualname.split(".") if not name.startswith("<")]
        function = names[-1] if names else function
    return SourceLocation(
        function, line, linecache.getline(code.co_filename, line).strip(), is_own(code)
    )


def most_telling(stack: Iterable[tuple[CodeType, int]]) -> SourceLocation | None:
    """The first line of a stack that is the reader's own, or else the first of any protocol."""
    first = None
    for line in stack:
        if is_protocol_file(line[0].co_filename):
            if is_own(line[0]):
                return location_at(*line)
            first = first or line
    return first and location_at(*first)


def is_own(code: CodeType) -> bool:
    """Whether the reader wrote this code of a protocol."""
    return not is_shipped(code) and not is_handed_out(code)
