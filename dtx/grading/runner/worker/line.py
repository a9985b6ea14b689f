"""The worker's end of the channel. Requests come as pickles, and replies go as JSON.

A worker may trust its judge. The judge does not trust it in turn; see `judge/link.py`.
"""

import builtins
import io
import json
import os
import pickle
from collections.abc import Callable
from typing import Any, NoReturn

from dtx.engine.handlers.guard import describe
from dtx.grading.runner.channel import MAX_MESSAGE_BYTES, MessagePipes

_SPARE_BYTES = 2**22


class JudgeLine:
    """Carries out the judge's requests, each by the function that is registered for it."""

    def __init__(self) -> None:
        self._channel = MessagePipes()
        self.operations: dict[str, Callable[..., object]] = {}
        self.held: list[Any] = []
        """The objects that the judge knows by their numbers."""
        self.ours: dict[str, Any] = {}
        """The names that the instructor's cells have defined, whatever has become of them since."""
        self.last_error: BaseException | None = None
        self._request = b""
        self._spare = bytearray(_SPARE_BYTES)  # to report with, if memory runs out

    def hold(self, value: object) -> int:
        """Keep an object for the judge, and return its number."""
        self.held.append(value)
        return len(self.held) - 1

    def send(self, *message: object) -> None:
        data = json.dumps(message).encode()
        if len(data) > MAX_MESSAGE_BYTES:
            self.stop("size")
        self._channel.send(data)

    def stop(self, cause: str) -> NoReturn:
        """End the process, because the student's code has gone over a limit."""
        self._spare.clear()
        self.send("stopped", cause)
        os._exit(0)  # the student's code could catch sys.exit(), or have threads to wait for

    def receive(self) -> tuple[Any, ...]:
        """Return the next request: the name of an operation, and then its arguments."""
        try:
            self._request = bytes(self._channel.receive())
        except EOFError:
            os._exit(0)
        return self.request_as_sent()

    def request_as_sent(self) -> tuple[Any, ...]:
        """Return a fresh copy of the last request."""
        request: tuple[Any, ...] = _RequestReader(self._request, self).load()
        return request

    def serve(self) -> tuple[Any, ...]:
        """Carry out requests, until the judge says "return". Return what comes with that."""
        while True:
            try:
                name, *arguments = self.receive()
                if name == "return":
                    return tuple(arguments)
                reply = self.operations[name](*arguments)
            except MemoryError:
                self.stop("memory")
            except BaseException as error:
                self.last_error = error
                kind = next(k for k in type(error).__mro__ if vars(builtins).get(k.__name__) is k)
                self.send("error", kind.__name__, describe(error))
            else:
                self.send("reply", reply)


def held_by_the_worker(number: int) -> NoReturn:
    """Stands in a pickle for the object of this number. `_RequestReader` puts that in its place."""
    raise NotImplementedError


class _RequestReader(pickle.Unpickler):
    def __init__(self, data: bytes, line: JudgeLine) -> None:
        super().__init__(io.BytesIO(data))
        self._line = line

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (__name__, held_by_the_worker.__name__):
            return self._line.held.__getitem__
        if module == "__main__":
            return self._line.ours[name]
        return super().find_class(module, name)
