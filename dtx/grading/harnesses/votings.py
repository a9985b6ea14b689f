"""Cases for `quorum_trial`: every small voting, and seeded larger ones.

The names of the copies vary from case to case. An order that comes from a set depends on how the
names' hashes collide, and among so many names some do, whatever the hash seed.
"""

from collections.abc import Iterator, Sequence
from itertools import count as numbers_from
from itertools import product
from string import ascii_uppercase

from dtx.grading.harnesses.quorums import (
    MODES,
    QuorumRequest,
    Voting,
    VotingWithRequests,
    is_enough,
    subsets,
)
from dtx.grading.harnesses.stories import PortableRandom, random_sources

_CITIES = "Accra Bern Cairo Delhi Hanoi Kyiv Lagos Lima Oslo Paris Perth Quito Rome Seoul Tokyo"
_NAMES = (ascii_uppercase, [f"S{number}" for number in range(1, 25)], _CITIES.split())
# Equal votes make ties, a few heavy copies make spare ones, and large votes leave gaps in the sums.
_VOTES = ([1], [1, 1, 2], [1, 1, 1, 2, 3, 5], [1, 1, 1, 1, 7], range(1, 10), range(1, 101))


def every_voting(seed: int, copies: int, votes: int) -> Iterator[VotingWithRequests]:
    """Yield every voting up to a size, with a read and a write for every set of copies that are up.

    Args:
        seed: Chooses the names, the order of `votes`, and the order of each `up`.
        copies: The most copies.
        votes: The most votes of one copy. Each copy, in the order of the names, has every number.
    """
    random = PortableRandom(seed)
    for size in range(1, copies + 1):
        for weights in product(range(1, votes + 1), repeat=size):
            for read_votes in range(1, sum(weights) + 1):
                voting = Voting(_named(random, weights), read_votes)
                requests = [
                    QuorumRequest(mode, tuple(random.shuffled(up)))
                    for mode, up in product(MODES, subsets(list(voting.votes)))
                ]
                yield VotingWithRequests(voting, requests)


def random_votings(seed: int, count: int) -> list[Voting]:
    """Return `count` seeded votings of 2 to 5 copies, those with the fewest copies first."""
    votings = []
    for random in random_sources(seed, count):
        weights = [random.pick([1, 1, 2, 3]) for _ in range(random.pick([2, 3, 4, 4, 5]))]
        votings.append(Voting(_named(random, weights), random.pick(range(1, sum(weights) + 1))))
    return sorted(votings, key=lambda voting: len(voting.votes))


def larger_votings(seed: int, count: int) -> list[VotingWithRequests]:
    """Return `count` seeded votings of 4 to 9 copies, with up to 100 votes each, smallest first.

    Each has ten requests: for each mode, with all copies up, with some down, with just enough up,
    and with one too few. In every tenth, the transactions share no globals.
    """
    cases = []
    for number, random in enumerate(random_sources(seed, count)):
        options = random.pick(_VOTES)
        weights = [random.pick(options) for _ in range(random.pick([4, 4, 4, 5, 5, 6, 7, 8, 9]))]
        # A threshold that some copies meet exactly, or miss by one vote, shows a slip in a sum.
        some = sum(random.shuffled(weights)[: random.pick(range(len(weights) + 1))])
        read_votes = min(max(some + random.pick([0, 1]), 1), sum(weights))
        voting = Voting(_named(random, weights), read_votes)
        requests = [QuorumRequest(mode, up) for mode in MODES for up in _ups(random, voting, mode)]
        cases.append(VotingWithRequests(voting, requests, is_isolated=number % 10 == 0))
    return sorted(cases, key=lambda case: len(case.voting.votes))


def _named(random: PortableRandom, weights: Sequence[int]) -> dict[str, int]:
    """Give these votes to seeded names, in the order of the names, and then shuffle the copies."""
    names = sorted(random.shuffled(random.pick(_NAMES))[: len(weights)])
    return dict(random.shuffled(list(zip(names, weights, strict=True))))


def _ups(random: PortableRandom, voting: Voting, mode: str) -> list[tuple[str, ...]]:
    sites = random.shuffled(list(voting.votes))
    enough = next(size for size in numbers_from(1) if is_enough(voting, mode, sites[:size]))
    most = random.shuffled(sites)[random.pick([1, 1, 2]) :]
    ups = [sites[: enough - 1], sites[:enough], most, sites, sites]
    return [tuple(random.shuffled(up)) for up in ups]
