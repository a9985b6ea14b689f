"""Finds out whether the code treats its participants alike, by trying.

The code may single out P1, so nothing is assumed. Before the search makes a move, that move is
made again with the participants renamed in every way, and the results have to match. Two
renamings are enough, since all others can be made of them: swap P1 and P2, and rotate all by one.

What a state or a message becomes under a renaming, its *image*, is not worked out from the names
in it. It is whatever the matching move leads to. So a site may keep its names in any form.

A loop of sends begins with P1, whoever that is, so a crash inside it has no image. On a lossy
network, a crash after the loop subsumes it. On a reliable one, the crash is taken to come after any
subset of the sends. That adds runs and loses none, so "holds" is still true.
"""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterator, Sequence
from itertools import combinations

from dtx.engine.checker.states.assumptions import WrongAssumption
from dtx.engine.checker.states.moves import Move, Stimulus
from dtx.engine.checker.states.space import Space
from dtx.engine.system import System

FEWEST_PARTICIPANTS = 3


def interchangeable_sites(system: System) -> list[int]:
    """Return the sites whose names are to be swapped: the most that run one class."""
    groups: dict[type, list[int]] = defaultdict(list)
    for site, (name, role) in enumerate(system.roles.items()):
        # The built-in properties single out the first site, and know no helpers by name.
        if name in system.participants or (site == 0 and not system.conventions.built_in):
            groups[role].append(site)
    largest = max(groups.values(), key=len)
    return largest if len(largest) >= FEWEST_PARTICIPANTS else []


class Permutation:
    """One renaming, with the images that have been found so far."""

    def __init__(self, space: Space, images: dict[int, int]) -> None:
        self.space = space
        self.sites = [images.get(site, site) for site in space.sites]
        self.locals: list[dict[int, int]] = [{} for _ in space.sites]
        # The first numbers say on which side of a partition each site is, and that there is one.
        self._messages = dict(enumerate([*self.sites, len(self.sites)]))
        self._readings: dict[tuple[int, int], int] = {}

    def message(self, number: int) -> int:
        if number in self._messages:
            return self._messages[number]
        messages = self.space.messages
        return messages.copy_after(self.message(messages.earlier_copy[number]))

    def image(self, stimulus: Stimulus) -> Stimulus:
        site, local, message = stimulus
        renamed = None if message is None else self._messages[message]
        return self.sites[site], self.locals[site][local], renamed

    def matches_locals(self, site: int, local: int, image: int) -> bool:
        if (known := self.locals[site].get(local)) is not None:
            return known == image
        self.locals[site][local] = image
        ours, theirs = self.space.locals[site][local], self.space.locals[self.sites[site]][image]
        readings = self._readings.setdefault((site, ours.readings), theirs.readings)
        return (ours.observation, readings, ours.ballots) == theirs[1:4]

    def matches_moves(self, site: int, moves: Sequence[Move], images: Sequence[Move]) -> bool:
        if len(moves) != len(images):
            return False
        if moves and (moves[0].suspicions or images[0].suspicions):
            # The sites are asked about in their own order, which orders the moves too.
            moves = sorted(moves, key=self._suspicions_after)
            images = sorted(images, key=lambda image: sorted(image.suspicions))
        for move, image in zip(moves, images, strict=True):
            is_alike = (
                self.matches_locals(site, move.local, image.local)
                and (move.usual, move.crashes, move.burst) == (image.usual, *image[7:9])
                and (not (move.sent or image.sent) or self._matches_sends(move, image))
            )
            if not is_alike:
                return False
            asks = move.suspicions or image.suspicions
            if asks and self._suspicions_after(move) != sorted(image.suspicions):
                return False
        return True

    def _suspicions_after(self, move: Move) -> list[tuple[int, bool]]:
        return sorted((self.sites[site], answer) for site, answer in move.suspicions)

    def _matches_sends(self, move: Move, image: Move) -> bool:
        known, recipient = self._messages, self.space.messages.recipient
        if not all(map(known.__contains__, move.sent)):
            alike: dict[Hashable, list[int]] = defaultdict(list)
            for message in reversed(image.sent):
                alike[recipient[message], self._kind(message)].append(message)
            for message in move.sent:
                if not (fitting := alike[self.sites[recipient[message]], self._kind(message)]):
                    return False
                known.setdefault(message, fitting.pop())
        renamed, burst = [known[message] for message in move.sent], -move.burst
        is_alike = sorted(renamed) == sorted(image.sent)
        return is_alike and (not burst or sorted(renamed[burst:]) == sorted(image.sent[burst:]))

    def _kind(self, message: int) -> str:
        envelope = self.space.messages.events[message].envelope
        return envelope.kind if envelope else ""


class Symmetry:
    """Gives a site's moves, once it has found them to be the same under every renaming."""

    def __init__(self, space: Space, participants: Sequence[int]) -> None:
        self.space, self.participants = space, participants
        first, second, *rest = participants
        self.swap = Permutation(space, {first: second, second: first})
        rotated = zip(participants, [second, *rest, first], strict=True)
        self.rotation = Permutation(space, dict(rotated))
        self._moves: dict[Stimulus, Sequence[Move]] = {}
        self._unmatched: deque[Stimulus] = deque()
        self._in_any_order: dict[Stimulus, Sequence[Move]] = {}
        space.system.caller.look_outside()  # images do not look before they run
        start = space.local_numbers(space.first_vector())
        for permutation in (self.swap, self.rotation):
            for site, local in enumerate(start):
                self.require(
                    permutation.matches_locals(site, local, start[permutation.sites[site]])
                )

    def require(self, is_alike: bool) -> None:
        """Give up the assumption of symmetry unless this is true."""
        if not is_alike:
            raise self.give_up()

    def give_up(self) -> WrongAssumption:
        self.space.assumptions.is_symmetric = False
        return WrongAssumption()

    def moves_of(self, site: int, local: int, message: int | None) -> Sequence[Move]:
        """Return the moves, but for those that crash between two sends."""
        if (first := (site, local, message)) not in self._moves:
            self._learn(first, is_image=False)
        while self._unmatched:
            stimulus = self._unmatched[0]
            for permutation in (self.swap, self.rotation):
                if (image := permutation.image(stimulus)) not in self._moves:
                    self._learn(image, is_image=True)
                moves, images = self._moves[stimulus], self._moves[image]
                self.require(permutation.matches_moves(stimulus[0], moves, images))
            self._unmatched.popleft()  # only now, since a search may be stopped at any call
        return self._moves[first]

    def real_moves_of(self, site: int, local: int, message: int | None) -> Sequence[Move]:
        """Return the moves as the code makes them."""
        self.moves_of(site, local, message)
        return self.space.table.moves_of(site, local, message)

    def moves_in_any_order(self, site: int, local: int, message: int | None) -> Sequence[Move]:
        """Return the moves, with a crash after every subset of each burst of sends."""
        if (moves := self._in_any_order.get(stimulus := (site, local, message))) is None:
            moves = [each for move in self.moves_of(*stimulus) for each in self._subsets(move)]
            self._in_any_order[stimulus] = moves
        return moves

    def _subsets(self, move: Move) -> Iterator[Move]:
        earlier, burst = move.sent[: -move.burst], move.sent[-move.burst :]
        for size in range(1, move.burst):
            for subset in combinations(burst, size):
                sent = earlier + subset
                yield move._replace(sent=sent, sent_bits=self.space.messages.bits(sent))
        yield move

    def _learn(self, stimulus: Stimulus, is_image: bool) -> None:
        moves = self.space.table.moves_of(*stimulus, is_image)
        if len(moves) > 1:
            moves = [move for move in moves if not move.cuts_a_burst]
        self._moves[stimulus] = moves
        self._unmatched.append(stimulus)
