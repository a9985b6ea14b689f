"""Notices state that a handler keeps outside its node, and puts it back.

A global, a class attribute or a default argument would outlive a crash and be shared by all
the sites. No real site has such memory, so a verdict that leaned on it would be worthless.

This catches a change at the line that makes it, wherever `reachable.py` can see. For the rest,
`rechecks.py` notices that a handler answers differently later on.
"""

from collections.abc import Iterable
from types import CodeType

from dtx.core.frozen import Constant
from dtx.engine.handlers.debug_variables import watches_on
from dtx.engine.handlers.reachable import Reachable
from dtx.engine.handlers.tolerance import Tolerance
from dtx.engine.handlers.watches import CacheSize, QuickLook

ADVICE = (
    "Keep memory on self (create lists, sets and dicts in __init__), and what must survive a "
    "crash in the log."
)


class OutsideState:
    """All the objects that the given classes or functions can reach, other than their nodes."""

    def __init__(self, roots: Iterable[object], is_tolerant: bool = False) -> None:
        """If `is_tolerant`, a variable that the code never acts on may change."""
        self._roots = list(roots)
        self._is_tolerant = is_tolerant
        self.tolerance: Tolerance | None = None
        self._late_roots: list[object] = []
        self.constants: dict[int, Constant] = {}
        """What a node's memory refers to, and does not copy."""
        self.constants_in_fields: dict[int, Constant] = {}
        """The same for a message or a record, which gets its own copy of what can change and is
        compared by value, such as a list. Python gives just those no hash."""
        self._walk()
        self.keep_debug_entries()

    @property
    def code(self) -> list[CodeType]:
        """All of the protocol's code that can run."""
        return self._reachable.code

    @property
    def opaque(self) -> list[object]:
        """The objects in which something could change unseen."""
        return self._reachable.opaque

    @property
    def has_a_cache(self) -> bool:
        return any(isinstance(watch, CacheSize) for watch in self._reachable.watches)

    @property
    def texts(self) -> set[str]:
        """The strings that are kept in variables and in what they hold."""
        return self._reachable.texts

    def add_constants(self, values: Iterable[object]) -> bool:
        """Take note of objects that have turned out to outlive a call. Returns if any is new."""
        new = [value for value in values if id(value) not in self.constants]
        if new:
            self._walk()  # a cache may have learnt them
            passing = self._reachable.passing
            new = [value for value in new if id(value) not in passing]
        for value in new:
            self._keep(id(value), Constant(value, ""))
        if new:
            self._late_roots += new
            self._walk()
        return bool(new)

    def remember(self) -> bool:
        """Take things as they are now. Returns whether someone has changed them meanwhile."""
        self.keep_debug_entries()
        if not self._quick_look.has_changed():
            return False
        is_changed = self._first_change() is not None
        self._walk()
        return is_changed

    def objection(self) -> str | None:
        """What is wrong, if anything has changed since `remember`."""
        if self._quick_look.has_changed() and (change := self._first_change()):
            return (
                f"This changes {change}, which would outlive a crash and be shared by every "
                f"site. {ADVICE}"
            )
        return None

    def change(self) -> str | None:
        """Return the name of something that has changed since `remember`, if anything has."""
        return self._first_change() if self._quick_look.has_changed() else None

    def keep_debug_entries(self) -> None:
        """Let the write-only variables keep what they hold now."""
        self._debug_watches = watches_on(self._reachable.left_out.values())

    def drop_debug_entries(self) -> None:
        """Put the write-only variables back as they were last kept."""
        for watch in self._debug_watches:
            if watch.has_changed():
                watch.restore()

    def restore(self) -> None:
        self.drop_debug_entries()
        if not self._quick_look.has_changed():
            return
        for watch in self._reachable.watches:
            if watch.has_changed():
                watch.restore()

    def _walk(self) -> None:
        self._reachable = Reachable(self._roots, self._late_roots)
        if self._is_tolerant:  # the first walk has found the code, which says what to leave out
            self.tolerance = Tolerance(self.code, self._reachable.namespaces.values())
            self._reachable = Reachable(self._roots, self._late_roots, self.tolerance.write_only)
        self._quick_look = QuickLook(self._reachable.watches)
        for key, constant in self._reachable.constants.items():
            self._keep(key, constant)

    def _keep(self, key: int, constant: Constant) -> None:
        self.constants.setdefault(key, constant)
        if type(constant.value).__hash__ is not None:
            self.constants_in_fields.setdefault(key, constant)

    def _first_change(self) -> str | None:
        changes = (watch.changed_by_a_handler() for watch in self._reachable.watches)
        return next(filter(None, changes), None)
