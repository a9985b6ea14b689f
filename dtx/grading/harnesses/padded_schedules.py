"""Cases for `validation_trial`: short stories, hidden among as many harmless steps as may be."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from string import ascii_lowercase

from dtx.grading.harnesses.schedules import ScheduleStep

_TRANSACTIONS = 30
# What T1, T2 and T3 become: the lowest numbers, the highest, and some that are far apart.
_NUMBERINGS = ((1, 2, 3), (998, 999, 1_000), (9, 300, 1_000))


def padded_schedules(stories: Iterable[Sequence[str]]) -> Iterator[list[ScheduleStep]]:
    """Yield each story in 12 ways, with 30 transactions and 26 items, and the same verdicts.

    The added transactions come first, or just before the story's last one. The story's item is the
    first or the last that a transaction uses. The added items are only read, or only written.

    Args:
        stories: Each is about the item x and T1 to T3, which take their turns one after another.
    """
    both = (True, False)
    for story, numbers, is_early, is_first in product(stories, _NUMBERINGS, both, both):
        item = "a" if is_first else "z"
        steps: list[ScheduleStep] = []
        for name, verb, *has_item in map(str.split, story):
            number = numbers[int(name[1:]) - 1]
            items = ascii_lowercase if has_item else [""]
            steps += [ScheduleStep(number, verb, each) for each in items]
        # An added item that is both read and written could change a verdict.
        verb = "reads" if is_early == is_first else "writes"
        steps = [step for step in steps if step.item in ("", item) or step.verb == verb]
        place = 0 if is_early else [step.number for step in steps].index(steps[-1].number)
        yield [*steps[:place], *_bystanders(verb, numbers), *steps[place:]]


def _bystanders(verb: str, taken: Sequence[int]) -> Iterator[ScheduleStep]:
    for number in range(20, 1_000, 30)[: _TRANSACTIONS - len(taken)]:
        yield ScheduleStep(number, verb, "m")
        yield ScheduleStep(number, "validates")
