"""Symmetry reduction: renames the participants of a state into a standard order.

The states that differ only in which participant is which form an *orbit*, and the search keeps one
of them. Each participant gets a weight from its part in the state, and they are sorted by weight.
If a tie keeps two states of an orbit apart, that costs time and nothing else.
"""

from collections.abc import Callable, Hashable, Iterator
from functools import cache, lru_cache, partial
from random import Random

from dtx.engine.checker.messages import set_bits
from dtx.engine.checker.space import BITS
from dtx.engine.checker.symmetry import Permutation, Symmetry

Swaps = tuple[int, ...]
"""A renaming in steps: k swaps the participants k and k + 1, counting from 0."""

_Piece = tuple[int, int]
"""A site and its local state, or _MESSAGE and a message."""

_MESSAGE = -1
_REMEMBERED = 200_000


class Renaming:
    """Renames the participants in states."""

    def __init__(self, symmetry: Symmetry) -> None:
        self.space = symmetry.space
        self.symmetry = symmetry
        self._positions = range(len(symmetry.participants))
        self._weights: dict[tuple[_Piece, int], int] = {}
        self._chance = Random(0)
        # Each of these is asked the same again and again.
        self._swapped = cache(self._find_swapped)
        self._rotated_back = cache(self._find_rotated_back)
        self._bits_after: Callable[[Swaps], Callable[[int, int], int]]
        self._bits_after = cache(lambda swaps: cache(partial(self._find_bits_after, swaps)))
        self._weights_of = cache(self._find_weights_of)
        self._weights_of_sent = lru_cache(_REMEMBERED)(self._find_weights_of_sent)
        self._sent_after = lru_cache(_REMEMBERED)(self._find_sent_after)

    def in_standard_order(self, state: int) -> int:
        return self.renamed(state, self.swaps_to_standard_order(state))

    def swaps_to_standard_order(self, state: int) -> Swaps:
        return _swaps_for(tuple(sorted(self._positions, key=self._weights_in(state).__getitem__)))

    def signature(self, state: int) -> Hashable:
        """Return a value that all states of an orbit share, and few other states."""
        others = [s for s in self.space.sites if s not in self.symmetry.participants]
        locals_, sent = self.space.locals, (state >> self.space.site_bits).bit_count()
        seen = [locals_[site][self.space.local_number(state, site)].observation for site in others]
        return *sorted(self._weights_in(state)), *seen, sent

    def renamed(self, state: int, swaps: Swaps) -> int:
        if not swaps:
            return state
        sites = map(self._bits_after(swaps), self.space.sites, self.space.local_numbers(state))
        return sum(sites, self._sent_after(swaps, state >> self.space.site_bits))

    def orbit(
        self, state: int, key: Callable[[int], Hashable] = int
    ) -> Iterator[tuple[int, Swaps]]:
        """Yield each state of the orbit, or one for each `key`, with the renaming that gives it."""
        met = {key(state)}
        work: list[tuple[int, Swaps]] = [(state, ())]
        for known, swaps in work:  # grows
            yield known, swaps
            for swap in self._positions[:-1]:
                if (identity := key(member := self.renamed(known, (swap,)))) not in met:
                    met.add(identity)
                    work.append((member, (*swaps, swap)))

    def are_in_one_orbit(self, one: int, other: int) -> bool:
        orbit = self.orbit(self.in_standard_order(one))
        return any(member == other for member, _ in orbit)

    def for_whole_orbits(self, question: Callable[[int], bool]) -> Callable[[int], bool]:
        """Make a property's question give up the symmetry if a renaming changes its answer."""
        space, answers = self.space, {}

        def key(state: int) -> Hashable:
            return space.appearance(state), state & space.partition_mask

        def answer(state: int) -> bool:
            if (found := answers.get(key(state))) is None:
                found = question(state)
                for member, _ in self.orbit(state & (space.vector_mask | space.partition_mask), key):
                    self.symmetry.require(question(member) == found)
                    answers[key(member)] = found
            return found

        return answer

    def _weights_in(self, state: int) -> list[int]:
        pieces = map(self._weights_of, self.space.sites, self.space.local_numbers(state))
        sent = self._weights_of_sent(state >> self.space.site_bits)
        return list(map(sum, zip(sent, *pieces)))  # noqa: B905

    def _find_bits_after(self, swaps: Swaps, owner: int, number: int) -> int:
        for swap in swaps:
            owner, number = self._swapped(swap, (owner, number))
        return 1 << self.space.site_bits + number if owner == _MESSAGE else number << BITS * owner

    def _find_sent_after(self, swaps: Swaps, sent: int) -> int:
        return sum(set(map(partial(self._bits_after(swaps), _MESSAGE), set_bits(sent))))

    def _find_swapped(self, swap: int, piece: _Piece) -> _Piece:
        """To swap a later pair: rotate back by one, swap the pair before it, and rotate again."""
        if swap == 0:
            return _image(self.symmetry.swap, piece)
        return _image(self.symmetry.rotation, self._swapped(swap - 1, self._rotated_back(piece)))

    def _find_rotated_back(self, piece: _Piece) -> _Piece:
        for _ in self._positions[1:]:
            piece = _image(self.symmetry.rotation, piece)
        return piece

    def _find_weights_of_sent(self, sent: int) -> tuple[int, ...]:
        messages = [self._weights_of(_MESSAGE, message) for message in set_bits(sent)]
        return tuple(map(sum, zip([0] * len(self._positions), *messages, strict=True)))

    def _find_weights_of(self, owner: int, number: int) -> tuple[int, ...]:
        return tuple(self._weight((owner, number), site) for site in self.symmetry.participants)

    def _weight(self, piece: _Piece, site: int) -> int:
        """Any number will do, if renaming the piece and the participant together keeps it."""
        if (piece, site) not in self._weights:
            # Messages only break ties, so that states with one vector can subsume each other.
            weight = self._chance.getrandbits(24) << (0 if piece[0] == _MESSAGE else 36)
            work = [(piece, site)]
            for each, at in work:  # grows
                if (each, at) not in self._weights:
                    self._weights[each, at] = weight
                    permutations = (self.symmetry.swap, self.symmetry.rotation)
                    work += [
                        (_image(permutation, each), permutation.sites[at])
                        for permutation in permutations
                    ]
        return self._weights[piece, site]


def _image(permutation: Permutation, piece: _Piece) -> _Piece:
    owner, number = piece
    if owner == _MESSAGE:
        return owner, permutation.message(number)
    return permutation.sites[owner], permutation.locals[owner][number]


@lru_cache(_REMEMBERED)
def _swaps_for(order: tuple[int, ...]) -> Swaps:
    """The swaps of neighbours that put the participants in this order."""
    swaps: list[int] = []
    present = sorted(order)
    for position, wanted in enumerate(order):
        swaps += reversed(range(position, present.index(wanted)))
        present.insert(position, present.pop(present.index(wanted)))
    return tuple(swaps)
