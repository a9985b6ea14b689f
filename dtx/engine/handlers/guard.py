"""Stops a handler that never returns, or that consults chance, the clock or a file.

The limit counts lines, not seconds, so that the same code gets the same answer on every machine.
A function that answers a question may use chance and the clock, which `tolerance.py` makes repeat.
"""

import dis
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from os.path import dirname, sep
from traceback import walk_stack, walk_tb
from types import CodeType, FrameType
from typing import Any, NoReturn

from dtx.core.errors import HandlerError, shortened
from dtx.core.locations import SourceLocation, is_protocol_file, location_at, most_telling
from dtx.core.node import Node

Line = tuple[CodeType, int]

MAX_LINES = 100_000
MAX_LINES_OF_A_FUNCTION = 2_000_000
"""Enough for a right answer that tries every subset of nine items."""
_OUR_FOLDERS = (dirname(Node.send.__code__.co_filename) + sep, dirname(__file__) + sep)
_LINES_KEPT = 300
_LINES_TO_FIND_THE_LOOP = 5_000

_CHANCE = "A {} may not use random numbers."
_CLOCK = "A {} may not use the clock."
_KEYBOARD = "A {} may not wait for input()."
_BACKGROUND = "A {} may not start a thread, a timer or a program."
_FILES = "A {} may not read files or a database."
_EXIT = "A {} may not call exit(). Use return to leave it."
_LOOP = "This looks like an endless loop: {lines:,} lines ran in one {}."
_ADVICE_FOR_HANDLERS = {
    _CHANCE: " Use self.choose(): the checker tries every option.",
    _CLOCK: " Time reaches a site only through on_timeout().",
    _KEYBOARD: " It only reacts to messages and timeouts.",
    _BACKGROUND: " To act when nothing has happened for a while, write on_timeout().",
    _FILES: " All that a site keeps on disk is in its log.",
    _LOOP: " A handler cannot wait. It returns, and is called again when something happens.",
}

# By package, and by function.
_LIBRARY_CALLS = {
    **dict.fromkeys(("random", "secrets", "uuid1", "uuid4"), _CHANCE),
    **dict.fromkeys(("asyncio", "concurrent", "multiprocessing", "sched"), _BACKGROUND),
    **dict.fromkeys(("subprocess", "Thread.start"), _BACKGROUND),
    "ExitAutocall.__call__": _EXIT,
    "ZMQExitAutocall.__call__": _EXIT,
}
_CLOCK_READERS = (
    *("time", "sleep", "monotonic", "perf_counter", "process_time"),
    *("localtime", "gmtime", "ctime", "asctime", "strftime"),
)
_BUILTINS = {
    **{name + unit: _CLOCK for name in _CLOCK_READERS for unit in ("", "_ns")},
    **dict.fromkeys(("datetime.now", "datetime.utcnow", "datetime.today", "date.today"), _CLOCK),
    **dict.fromkeys(("Random.random", "Random.getrandbits", "urandom"), _CHANCE),
    **dict.fromkeys(("alarm", "setitimer", "start_new_thread"), _BACKGROUND),
    "input": _KEYBOARD,
}
# Libraries call these on a handler's behalf, so they are looked for at any depth.
_READERS = {
    *("stat", "lstat", "access", "listdir", "scandir", "read", "Connection.execute"),
    *("Cursor.execute", "TextIOWrapper.read", "TextIOWrapper.readline", "BufferedReader.read"),
}
_WATCHED_NAMES = {name.split(".")[-1] for name in (*_BUILTINS, *_READERS)}
_WATCHED_IN_A_FUNCTION = {name for name in _BUILTINS if _BUILTINS[name] not in (_CHANCE, _CLOCK)}
# Importing, printing a message and making a folder for a trace all read files on their way.
_MAY_READ = (
    *("importlib", "_frozen_importlib", "logging", "linecache", "traceback", "warnings", "inspect"),
)
_MAKES_A_FOLDER = ("makedirs", "mkdir")


@dataclass(frozen=True)
class Failure:
    """Why a handler did not finish."""

    text: str
    location: SourceLocation | None


class _Stop(BaseException):
    """Not an Exception, so that `except Exception` in a handler lets it through."""


class Guard:
    """Runs a user's code once, and returns how it failed if it did."""

    def __init__(
        self,
        after_line: Callable[[], str | None] | None = None,
        guarded: str = "handler",
        may_draw: bool = False,
    ) -> None:
        """`after_line` may object to the line that has just run.

        With `may_draw`, the code may call the module `random`, whose draws have substitutes.
        """
        self._guarded = guarded
        self._is_a_function = guarded == "function"
        self._allowed = (_CHANCE, _CLOCK) if self._is_a_function else ()
        self._may_draw = may_draw
        self._max_lines = MAX_LINES_OF_A_FUNCTION if self._is_a_function else MAX_LINES
        self.code_run: set[CodeType] = set()
        self._after_line = after_line
        self._lines = 0
        self.lines: list[Line] = []
        """The first that ran, in order. For a function, lines are only counted."""
        self.last_line: Line | None = None
        self.has_raised = False
        """Whether the code met an exception, even one that it caught."""
        self.ran_too_long = False
        """Whether the code was stopped for the number of lines that it ran."""
        self._loop_head = (sys.maxsize, 0)
        self._failure: Failure | None = None

    def run(self, call: Callable[[], object]) -> Failure | None:
        tracer, profiler = sys.gettrace(), sys.getprofile()
        try:
            if self._is_a_function:
                sys.settrace(self._counting_tracer())
            else:
                sys.settrace(self._on_call)
                sys.setprofile(self._on_builtin_call)
            try:
                call()
            finally:
                _resume(profiler)
                sys.settrace(tracer)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            # Frames that had not yet run a line, as after endless recursion, say little.
            lines = [(frame.f_code, line) for frame, line in walk_tb(error.__traceback__)]
            lines.reverse()
            stack = sorted(lines, key=lambda entry: entry[1] == entry[0].co_firstlineno)
            return self._failure or Failure(self._worded(describe(error)), most_telling(stack))
        return self._failure  # set if a bare `except:` swallowed the stop

    def _counting_tracer(self) -> Callable[[FrameType, str, Any], Any]:
        """Return a tracer that does as little as it can, since a function may run for long."""
        left = self._max_lines
        counted: set[int] = set()  # ids, since to hash code is slow
        kept: list[CodeType] = []

        def on_line(frame: FrameType, event: str, argument: Any) -> Any:
            nonlocal left
            left -= 1
            if left < 0 and event in ("line", "opcode"):
                self._stop_at_loop_head(frame, -left)
            return on_line

        def on_call(frame: FrameType, event: str, argument: Any) -> Any:
            code = frame.f_code
            if id(code) in counted:
                return on_line
            if self._on_call(frame, event, argument) is None:
                return None
            if not _WATCHED_IN_A_FUNCTION.isdisjoint(code.co_names):
                sys.setprofile(self._on_builtin_call)
            if not frame.f_trace_opcodes:
                counted.add(id(code))
                kept.append(code)
            return on_line

        return on_call

    def _on_call(self, frame: FrameType, event: str, argument: Any) -> Any:
        code = frame.f_code
        if code.co_filename.startswith(_OUR_FOLDERS):  # by far the most calls
            return None
        caller = frame.f_back
        if is_protocol_file(code.co_filename):
            if code.co_filename == "<string>" and _is_generated(frame):
                return None
            self.code_run.add(code)
            if _spins_on_the_spot(code):
                frame.f_trace_opcodes = True
            return self._on_line
        if caller and is_protocol_file(caller.f_code.co_filename):
            if code.co_name == "raw_input":  # what input() is in a notebook
                self.stop(_KEYBOARD, caller.f_code, caller.f_lineno)
            package = str(frame.f_globals.get("__name__")).partition(".")[0]
            objection = _LIBRARY_CALLS.get(package) or _LIBRARY_CALLS.get(code.co_qualname)
            is_allowed = objection in self._allowed or (self._may_draw and package == "random")
            if objection and not is_allowed:
                self.stop(objection, caller.f_code, caller.f_lineno)
        return None

    def _on_builtin_call(self, frame: FrameType, event: str, builtin: Any) -> None:
        if event != "c_call" or builtin.__name__ not in _WATCHED_NAMES:
            return
        name = builtin.__qualname__
        is_refused = name in _BUILTINS and _BUILTINS[name] not in self._allowed
        if is_refused and is_protocol_file(frame.f_code.co_filename):
            self.stop(_BUILTINS[name], frame.f_code, frame.f_lineno)
        if name in _READERS and self._guarded == "handler":
            for caller, line in walk_stack(frame):
                if caller.f_globals.get("__name__", "").startswith(_MAY_READ):
                    return
                if caller.f_code is Guard.run.__code__ or caller.f_code.co_name in _MAKES_A_FOLDER:
                    return
                if is_protocol_file(caller.f_code.co_filename):
                    self.stop(_FILES, caller.f_code, line)

    def _on_line(self, frame: FrameType, event: str, argument: Any) -> Any:
        if self._after_line and self.last_line and (objection := self._after_line()):
            self.stop(objection, *self.last_line)
        self.last_line = (frame.f_code, frame.f_lineno)
        caller = frame.f_back if event == "return" and self._after_line else None
        if caller and is_protocol_file(caller.f_code.co_filename):
            self.last_line = (caller.f_code, caller.f_lineno)  # the rest of that line comes next
        if event in ("line", "opcode"):
            self._lines += 1
            if self._lines <= _LINES_KEPT:
                self.lines.append(self.last_line)
            if self._lines > MAX_LINES:
                self._stop_at_loop_head(frame, self._lines - MAX_LINES)
        elif event == "exception" and argument[0] not in (StopIteration, GeneratorExit):
            self.has_raised = True
        return self._on_line

    def _stop_at_loop_head(self, frame: FrameType, extra: int) -> None:
        # The top of the outermost loop is the line to show, and no `try` in the loop covers it.
        position = (sum(1 for _ in walk_stack(frame)), frame.f_lineno)
        if extra < _LINES_TO_FIND_THE_LOOP:
            self._loop_head = min(self._loop_head, position)
        elif position <= self._loop_head or extra > 2 * _LINES_TO_FIND_THE_LOOP:
            self.ran_too_long = True
            self.stop(_LOOP, frame.f_code, frame.f_lineno)

    def stop(self, text: str, code: CodeType, line: int) -> NoReturn:
        """End the guarded code with this failure."""
        self._failure = self._failure or Failure(self._worded(text), location_at(code, line))
        raise _Stop

    def _worded(self, text: str) -> str:
        if text not in (*_ADVICE_FOR_HANDLERS, _EXIT):
            return text
        advice = _ADVICE_FOR_HANDLERS.get(text, "") if self._guarded == "handler" else ""
        return text.format(self._guarded, lines=self._max_lines) + advice


def _is_generated(frame: FrameType) -> bool:
    """Whether Python wrote the code, for a named tuple or one of our dataclasses."""
    return str(frame.f_globals.get("__name__")).startswith(("namedtuple_", "dtx."))


def _resume(profiler: Any) -> None:
    if profiler is None or callable(profiler):
        sys.setprofile(profiler)
    else:
        profiler.enable()  # cProfile's cannot be put back as a function


@lru_cache(maxsize=1024)
def _spins_on_the_spot(code: CodeType) -> bool:
    """`while True: pass` is one instruction that jumps to itself, and starts no new line."""
    jumps = (step for step in dis.get_instructions(code) if step.opcode in dis.hasjrel)
    return any(jump.argval == jump.offset for jump in jumps)


def describe(error: BaseException) -> str:
    """An exception as one line for a message."""
    if isinstance(error, HandlerError):
        return str(error)
    if isinstance(error, SystemExit):
        return _EXIT
    if isinstance(error, NotImplementedError):
        return "NotImplementedError: this part is not written yet."
    try:
        text = shortened(str(error), 300)
    except Exception:  # its __str__ is broken, or it holds a number that is too long to print
        text = ""
    return f"{type(error).__name__}: {text}".removesuffix(": ")
