"""The sites' lock tables as values that never change, so that a search can compare them.

What a request or a release does to a lock is asked of the lock manager, once for each lock.
"""

from functools import lru_cache
from typing import NamedTuple

from dtx.grading.harnesses.waiting_sites import Edge, Lock
from dtx.locking.manager import LockManager

_ITEM = "x"
_LOCKS_REMEMBERED = 20_000


class FrozenLock(NamedTuple):
    """One item's holders, by name, and its queue. Each is a transaction with a mode."""

    holders: tuple[tuple[str, str], ...] = ()
    queue: tuple[tuple[str, str], ...] = ()

    def thawed(self) -> Lock:
        """Return the lock as an answer is given it."""
        return Lock(dict(self.holders), list(self.queue))


LockTable = tuple[FrozenLock, ...]
"""A lock for each item, in a fixed order of the items."""


def possible_requests(table: LockTable, name: str, modes: str) -> list[tuple[int, str]]:
    """Return each item's index and mode that the transaction could ask for, and does not hold."""
    if any(waiter == name for lock in table for waiter, _ in lock.queue):
        return []
    return [
        (index, mode)
        for index, lock in enumerate(table)
        for mode in modes
        if dict(lock.holders).get(name) not in (mode, "X")
    ]


def after_request(table: LockTable, name: str, index: int, mode: str) -> LockTable:
    """Return the table after the transaction has asked for the item with this index."""
    return (*table[:index], _requested(table[index], name, mode), *table[index + 1 :])


def after_release(table: LockTable, name: str) -> LockTable:
    """Return the table after the transaction has committed, or has been aborted."""
    return tuple(_released(lock, name) for lock in table)


@lru_cache(_LOCKS_REMEMBERED)
def waits_in(table: LockTable) -> tuple[Edge, ...]:
    """Return the pairs of a waiter and its blocker, sorted."""
    return tuple(sorted(edge for lock in table for edge in _manager_of(lock).waits_for()))


@lru_cache(_LOCKS_REMEMBERED)
def _requested(lock: FrozenLock, name: str, mode: str) -> FrozenLock:
    manager = _manager_of(lock)
    manager.request(name, _ITEM, mode)
    return _lock_in(manager, {name, *dict(lock.holders), *dict(lock.queue)})


@lru_cache(_LOCKS_REMEMBERED)
def _released(lock: FrozenLock, name: str) -> FrozenLock:
    manager = _manager_of(lock)
    manager.release_all(name)
    return _lock_in(manager, {*dict(lock.holders), *dict(lock.queue)})


def _manager_of(lock: FrozenLock) -> LockManager:
    manager = LockManager()
    for name, mode in (*lock.holders, *lock.queue):
        manager.request(name, _ITEM, mode)
    return manager


def _lock_in(manager: LockManager, names: set[str]) -> FrozenLock:
    holders = {name: mode for name in sorted(names) for mode in manager.held_by(name).values()}
    queue = sorted(manager.waiting.values(), key=lambda r: (r.transaction not in holders, r.ticket))
    return FrozenLock(tuple(holders.items()), tuple((r.transaction, r.mode) for r in queue))
