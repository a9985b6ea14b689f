"""Substitutes for `time` and `datetime`, with which the clock stands still for a user's code.

Libraries and dtx itself go on reading the real clock, so that their time limits keep working.
"""

import datetime
import sys
import time
from collections.abc import Callable
from contextvars import ContextVar
from types import FrameType
from typing import Any

from dtx.core.locations import is_protocol_file, is_shipped
from dtx.engine.handlers.substitutes import Substitute

SECONDS = 1_700_000_000
"""The time at which the clock stands."""

on_reading: ContextVar[Callable[[FrameType], None] | None] = ContextVar("on_reading", default=None)
"""Is given the frame that reads the clock, and may raise. If None, the clock is the real one."""

_COUNTERS = ("time", "monotonic", "perf_counter", "process_time")
_DATETIME, _DATE, _LOCALTIME, _SLEEP = datetime.datetime, datetime.date, time.localtime, time.sleep


def _is_users(frame: FrameType) -> bool:
    code = frame.f_code
    return bool(on_reading.get()) and is_protocol_file(code.co_filename) and not is_shipped(code)


def _reader(real: Callable[..., Any], still: Callable[..., Any], most: int = 0) -> Any:
    """With more than `most` arguments, `real` is given a time, and does not read the clock."""

    def read(*arguments: Any, **keywords: Any) -> Any:
        frame, notify = sys._getframe(1), on_reading.get()
        if notify is None or len(arguments) > most or not _is_users(frame):
            return real(*arguments, **keywords)
        notify(frame)
        return still(*arguments, **keywords)

    return read


def _sleep(seconds: float) -> None:
    if not _is_users(sys._getframe(1)):
        _SLEEP(seconds)


class _SameAsItsBase(type):
    """The class of a substitute class, whose instances are those of the real one."""

    def __call__(cls, *arguments: Any, **keywords: Any) -> Any:
        return cls.__mro__[1](*arguments, **keywords)

    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, cls.__mro__[1])


def _class_like(real: type, **readers: Callable[..., Any]) -> type:
    methods = {
        name: staticmethod(_reader(getattr(real, name), still, most=1))
        for name, still in readers.items()
    }
    return _SameAsItsBase(real.__name__, (real,), methods)


def _now(tz: datetime.tzinfo | None = None) -> datetime.datetime:
    return _DATETIME.fromtimestamp(SECONDS, tz)


_REAL_CLASSES = {"datetime": _DATETIME, "date": _DATE}
_STILL_CLASSES = {
    "datetime": _class_like(
        _DATETIME, now=_now, today=_now, utcnow=lambda: _now(datetime.UTC).replace(tzinfo=None)
    ),
    "date": _class_like(_DATE, today=lambda: _now().date()),
}


def _class_for_the_caller(name: str) -> type:
    """Return a class of `datetime`: the substitute to a user's code, the real one to a library.

    A compiled library such as pandas extends these classes when it is imported, and Python crashes
    if it is given a substitute.
    """
    if name not in _REAL_CLASSES:
        raise AttributeError(f"module 'datetime' has no attribute {name!r}")
    return (_STILL_CLASSES if _is_users(sys._getframe(1)) else _REAL_CLASSES)[name]


def _in_time(name: str, still: Callable[..., Any], most: int = 0) -> Substitute:
    return Substitute(time, name, _reader(getattr(time, name), still, most))


CLOCK = (
    *(_in_time(name, lambda: float(SECONDS)) for name in _COUNTERS),
    *(_in_time(f"{name}_ns", lambda: SECONDS * 10**9) for name in _COUNTERS),
    _in_time("localtime", lambda: _LOCALTIME(SECONDS)),
    _in_time("gmtime", lambda: time.gmtime(SECONDS)),
    _in_time("ctime", lambda: time.ctime(SECONDS)),
    _in_time("asctime", lambda: time.ctime(SECONDS)),
    _in_time("strftime", lambda form: time.strftime(form, _LOCALTIME(SECONDS)), most=1),
    Substitute(time, "sleep", _sleep),
    Substitute(datetime, "__getattr__", _class_for_the_caller),
    *(Substitute(datetime, name, still, is_removed=True) for name, still in _STILL_CLASSES.items()),
)
