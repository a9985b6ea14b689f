"""Stories: what happens in a harness, a step to a line, in words that a student can write too."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from random import Random
from typing import Any, TypeVar

from dtx.core.errors import DtxError
from dtx.grading.questions.attempt import Attempt, Failed, brief
from dtx.grading.questions.scenarios import ALL_IN_VIEW
from dtx.grading.questions.tasks import Task, Trial

MOST_STEPS = 200
Option = TypeVar("Option")
Grammar = Mapping[str, Callable[..., object]]
"""An example of each kind of step, and what such a step does."""

_WORDS = {
    "T1": r"(T[1-9])",
    "T2": r"(T[1-9])",
    "T10": r"(T[1-9]\d?)",
    "T11": r"(T[1-9]\d?)",
    "S2": r"(S[1-9])",
    "S2,S3": r"(S[1-9](?:[ ,]+S[1-9])*)",
    "A,B": r"([A-I](?:[ ,]+[A-I])*)",
    "x": r"([a-z])",
    "5": r"(-?\d{1,6})",
}


class Impossible(DtxError):
    """A step that is well written, but cannot happen at this point."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Impossible(otherwise)


def steps_of(story: object) -> list[str]:
    """Return the steps of a list, or of text with a step on each line or between semicolons."""
    if isinstance(story, str):
        story = re.split("[;\n]", re.sub("#.*", "", story))
    if not isinstance(story, Sequence) or not all(isinstance(step, str) for step in story):
        raise DtxError(f"A story is text, with a step on each line, not {brief(story)}.")
    steps = [" ".join(step.split()) for step in story if step.strip()]
    if len(steps) > MOST_STEPS:
        raise DtxError(f"A story may have up to {MOST_STEPS} steps.")
    return steps


def stories(*texts: str) -> list[list[str]]:
    """Return each text as a list of steps, so that it can be shortened if an answer fails it.

    Raises:
        DtxError: If one is not text, or has too many steps.
    """
    return [steps_of(text) for text in texts]


def play(story: object, grammar: Grammar) -> None:
    """Carry out each step of a story, by the function that the grammar has for it.

    An impossible step is an error in a story that is given as text. In a list it is left out, since
    lists are made at random, or by leaving steps out of others.
    """
    for number, step in enumerate(steps_of(story), 1):
        for example, act in grammar.items():
            pattern = " ".join(_WORDS.get(word, word) for word in example.split())
            if match := re.fullmatch(pattern, step, re.IGNORECASE):
                slots = [word for word in example.split() if word in _WORDS]
                try:
                    act(*map(_value, slots, match.groups()))
                except Impossible as why:
                    if isinstance(story, str):
                        raise DtxError(f"Step {number}, {step!r}, cannot happen: {why}.") from None
                break
        else:
            raise DtxError(f"Step {number} is {step!r}. Steps look like: {'; '.join(grammar)}.")


def _value(slot: str, text: str) -> Any:
    if "," in slot:
        return tuple(sorted(set(re.split("[ ,]+", text.upper()))))
    return int(text) if slot == "5" else text.lower() if slot == "x" else text.upper()


class PortableRandom:
    """Random choices that are the same in every Python. Only `Random.random` promises that."""

    def __init__(self, seed: int) -> None:
        self._random = Random(seed)

    def pick(self, options: Sequence[Option]) -> Option:
        return options[int(self._random.random() * len(options))]

    def shuffled(self, options: Sequence[Option]) -> list[Option]:
        return sorted(options, key=lambda _: self._random.random())


def random_sources(seed: int, count: int) -> Iterator[PortableRandom]:
    """Return a separately seeded source for each of `count` cases."""
    return (PortableRandom(seed * 1_000_003 + number) for number in range(count))


def story_that_breaks(trial: Trial, flawed: Sequence[object], kind: str, hint: str) -> Task:
    """Return a task whose answer is a story in which flawed code fails `trial` with this `kind`."""

    def turned_round(attempt: Attempt, case: None) -> None:
        story, theirs = attempt.value(), Attempt(flawed)
        attempt.recording = theirs.recording
        try:
            trial(theirs, "\n".join(steps_of(story)))
        except DtxError as error:
            attempt.fail("This story cannot be played.", str(error))
        except Failed as failed:
            if failed.kind != kind:
                attempt.fail("Something goes wrong here, but not what was asked for.", hint)
        else:
            attempt.fail("Nothing goes wrong in this story.", hint)

    return Task(turned_round, advice=ALL_IN_VIEW)
