"""Roles whose code is partly in another process, as a student's is when it is marked."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any
from weakref import WeakKeyDictionary


class RemoteCode(ABC):
    """What the engine needs to know of code that it cannot look at."""

    questions: Collection[str]
    """Which of `can_commit`, `read_only` and `client_aborts` the code mentions."""
    has_own_read_only_rule: bool

    @abstractmethod
    def caller(self, topology: Any) -> Any:
        """Return the `Caller` for a `Topology` in which this code runs."""


REMOTE_CODE: WeakKeyDictionary[type, RemoteCode] = WeakKeyDictionary()
"""By the class that stands for the role in this process."""
