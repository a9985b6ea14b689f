"""Gives the verdict that breadth-first search does, through far fewer states.

It expands the states with the most messages first. Those cover most of the others, which are
then never expanded.

And it lets a site that is down come up before anyone else moves. Nobody can tell a site that is
down from one that is slow, and coming up takes nothing away from the others, so this misses no
violation and no vector in which every site is up.

The runs that it finds are real, but not short.
"""

from heapq import heappop, heappush

from dtx.engine.checker.search import Search


def fullest_first(search: Search) -> None:
    space = search.space
    heap = [(0, 0, space.initial)]
    search.admit(space.initial, None, covering=True)
    while heap and search.target is None:
        _, _, state = heappop(heap)
        if state not in search.vectors[state & space.vector_mask]:
            continue  # covered while it waited
        # A site that can only say yes might do so as it comes up, and hide an invalid commit.
        absent = space.absent_sites(state) if space.system.protocol.may_vote_no else []
        for successor in space.successors(state, absent[:1] or space.sites):
            if successor not in search.parents and search.admit(successor, state, covering=True):
                if search.target is not None:
                    return
                messages = (successor >> space.site_bits).bit_count()
                heappush(heap, (-messages, len(search.parents), successor))
