"""Visits states in order of distance, so the first target that it meets is a nearest one."""

from collections import deque

from dtx.engine.checker.search import Search


def breadth_first(search: Search, covering: bool) -> None:
    """Covering keeps the run shortest: a state is only ever covered by one that is no farther."""
    queue = deque([search.space.initial])
    search.admit(search.space.initial, None, covering)
    while queue and search.target is None:
        state = queue.popleft()
        for successor in search.space.successors(state, search.space.sites):
            if successor not in search.parents and search.admit(successor, state, covering):
                if search.target is not None:
                    return
                queue.append(successor)
