"""Symmetry reduction: renames the participants of a state into a standard order.

The states that differ only in which participant is which form an *orbit*, and the search keeps one
of them. Each participant gets a weight from its part in the state, and they are sorted by weight.
If a tie keeps two states of an orbit apart, that costs time and nothing else.

This is done for every successor, so a state is cut into *words* of 16 bits: one for each site, and
then the messages. What each word weighs, and what it becomes, is worked out once.
"""

from collections.abc import Callable, Hashable, Iterator
from functools import cache, lru_cache, partial, reduce
from operator import getitem, or_
from random import Random
from struct import Struct

from dtx.engine.checker.reductions.symmetry import Permutation, Symmetry
from dtx.engine.checker.states.local_states import BITS
from dtx.engine.checker.states.messages import set_bits

Swaps = tuple[int, ...]
"""A renaming in steps: k swaps the participants k and k + 1, counting from 0."""

_Piece = tuple[int, int]
"""A site and its local state, or _MESSAGE and a message."""

_MESSAGE = -1
_REMEMBERED = 200_000
_BITS_OF_A_WEIGHT = 64


class _Answers(dict[int, int]):
    """The values of a function. Looking one up is several times quicker than a cached call."""

    def __init__(self, function: Callable[[int], int]) -> None:
        self._function = function

    def __missing__(self, argument: int) -> int:
        answer = self[argument] = self._function(argument)
        return answer


class Renaming:
    """Renames the participants in states."""

    def __init__(self, symmetry: Symmetry) -> None:
        self.space = symmetry.space
        self.symmetry = symmetry
        self._positions = range(len(symmetry.participants))
        self._weights: dict[tuple[_Piece, int], int] = {}
        self._chance = Random(0)
        self._unpack_weights = Struct(f"<{len(self._positions)}Q").unpack
        self._weights_of_words: list[_Answers] = []
        """For each word, the weights that it gives all participants, side by side in one number."""
        self._words_after: dict[Swaps, list[_Answers]] = {}
        # Each of these is asked the same again and again.
        self._swapped = cache(self._find_swapped)
        self._rotated_back = cache(self._find_rotated_back)
        self._weights_of = cache(self._find_weights_of)

    def in_standard_order(self, state: int) -> int:
        words = self._words_of(state)
        swaps = self._swaps_for_words(words)
        return self._renamed_words(words, swaps) if swaps else state

    def swaps_to_standard_order(self, state: int) -> Swaps:
        return self._swaps_for_words(self._words_of(state))

    def signature(self, state: int) -> Hashable:
        """Return a value that all states of an orbit share, and few other states."""
        others = [s for s in self.space.sites if s not in self.symmetry.participants]
        locals_, sent = self.space.locals, (state >> self.space.site_bits).bit_count()
        seen = [locals_[site][self.space.local_number(state, site)].observation for site in others]
        return *sorted(self._weights_in(self._words_of(state))), *seen, sent

    def renamed(self, state: int, swaps: Swaps) -> int:
        return self._renamed_words(self._words_of(state), swaps) if swaps else state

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
        space = self.space
        answers: dict[Hashable, bool] = {}

        def key(state: int) -> Hashable:
            return space.appearance(state), state & space.partition_mask

        def answer(state: int) -> bool:
            if (found := answers.get(asked := key(state))) is None:
                found = answers[asked] = question(state)
                for member, _ in self.orbit(
                    state & (space.vector_mask | space.partition_mask), key
                ):
                    self.symmetry.require(question(member) == found)
            return found

        return answer

    def _words_of(self, state: int) -> tuple[int, ...]:
        words = max(state.bit_length() + BITS - 1, self.space.site_bits) // BITS
        return _unpacker(words)(state.to_bytes(2 * words, "little"))

    def _swaps_for_words(self, words: tuple[int, ...]) -> Swaps:
        return _swaps_for(tuple(sorted(self._positions, key=self._weights_in(words).__getitem__)))

    def _weights_in(self, words: tuple[int, ...]) -> tuple[int, ...]:
        tables = self._weights_of_words
        while len(tables) < len(words):
            tables.append(_Answers(partial(self._find_weights_of_a_word, len(tables))))
        total: int = sum(map(getitem, tables, words))
        return self._unpack_weights(total.to_bytes(8 * len(self._positions), "little"))

    def _renamed_words(self, words: tuple[int, ...], swaps: Swaps) -> int:
        tables = self._words_after.setdefault(swaps, [])
        while len(tables) < len(words):
            tables.append(_Answers(partial(self._find_word_after, swaps, len(tables))))
        return reduce(or_, map(getitem, tables, words))

    def _pieces_in(self, position: int, word: int) -> list[_Piece]:
        if (first := BITS * position - self.space.site_bits) < 0:
            return [(position, word)]
        return [(_MESSAGE, first + bit) for bit in set_bits(word)]

    def _find_weights_of_a_word(self, position: int, word: int) -> int:
        return sum(map(self._weights_of, self._pieces_in(position, word)))

    def _find_word_after(self, swaps: Swaps, position: int, word: int) -> int:
        bits = 0
        for piece in self._pieces_in(position, word):
            for swap in swaps:
                piece = self._swapped(swap, piece)
            owner, number = piece
            bits |= self.space.messages.bit(number) if owner == _MESSAGE else number << BITS * owner
        return bits

    def _find_swapped(self, swap: int, piece: _Piece) -> _Piece:
        """To swap a later pair: rotate back by one, swap the pair before it, and rotate again."""
        if swap == 0:
            return _image(self.symmetry.swap, piece)
        return _image(self.symmetry.rotation, self._swapped(swap - 1, self._rotated_back(piece)))

    def _find_rotated_back(self, piece: _Piece) -> _Piece:
        for _ in self._positions[1:]:
            piece = _image(self.symmetry.rotation, piece)
        return piece

    def _find_weights_of(self, piece: _Piece) -> int:
        weights = (self._weight(piece, site) for site in self.symmetry.participants)
        return sum(weight << _BITS_OF_A_WEIGHT * at for at, weight in enumerate(weights))

    def _weight(self, piece: _Piece, site: int) -> int:
        """Any number will do, if renaming the piece and the participant together keeps it."""
        if (piece, site) not in self._weights:
            # Messages only break ties, so that states with one vector can subsume each other.
            weight = self._chance.getrandbits(20) << (0 if piece[0] == _MESSAGE else 34)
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


@cache
def _unpacker(words: int) -> Callable[[bytes], tuple[int, ...]]:
    return Struct(f"<{words}H").unpack


@lru_cache(_REMEMBERED)
def _swaps_for(order: tuple[int, ...]) -> Swaps:
    """The swaps of neighbours that put the participants in this order."""
    swaps: list[int] = []
    present = sorted(order)
    for position, wanted in enumerate(order):
        swaps += reversed(range(position, present.index(wanted)))
        present.insert(position, present.pop(present.index(wanted)))
    return tuple(swaps)
