"""One case of one task: calls the student's code under guard, and keeps a picture of the run."""

import reprlib
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, NoReturn

from dtx.core.errors import HandlerError
from dtx.core.frozen import freeze
from dtx.engine.runs.labels import Style
from dtx.engine.runs.trace import Trace
from dtx.grading.questions.calls import CallResult, guarded_call, without_numpy
from dtx.grading.questions.findings import Finding
from dtx.grading.questions.object_states import NO_OBJECT, state_machine_of
from dtx.grading.questions.recording import Recording

RAN_TOO_LONG = "ran too long"
"""The kind of the failure of a call that has run more lines than it may."""


class Shape(NamedTuple):
    """What a student's function has to return. `Attempt.call` takes it as `gives`.

    Args:
        words: The same in words, to follow "Return" in the feedback, such as "a whole number".
        read: Makes plain data of the result, or raises TypeError or ValueError.
    """

    words: str
    """What to return, as the student is told it."""
    read: Callable[[Any], Any]
    """Makes plain data of the result, or raises TypeError or ValueError."""


class Failed(Exception):
    """Raised by `Attempt.fail`. It ends the trial, and carries the finding."""

    def __init__(self, finding: Finding, kind: str) -> None:
        self.finding, self.kind = finding, kind


class Attempt:
    """One try of a student's answer on one case. A trial is given it, and works through it.

    The trial calls the answer with `call`, describes the run with `show` and `show_graph`, and
    calls `fail` if the answer is wrong, or `wasteful` if it only does more than it needs.

    Args:
        answers: The student's answers, in the order of the task's `uses`.
    """

    def __init__(self, answers: Sequence[Any]) -> None:
        self.answers = answers
        self._waste: Finding | None = None
        self.recording = Recording()
        self._graph: tuple[str, tuple[tuple[str, ...], ...]] = ("", ())

    @property
    def answer(self) -> Any:
        """The student's answer, or the first of several."""
        return self.answers[0]

    def trace(self) -> Trace | None:
        """Return the run that has been shown so far, or None if nothing has."""
        return self.recording.trace(*self._graph)

    def value(self) -> Any:
        """Return the answer as a value. If it is a function, return what that gives.

        The function takes no arguments, and may use any code of dtx. If it raises, the attempt
        fails.
        """
        if callable(self.answer):
            return self.call(self.answer, may_borrow=True)
        return without_numpy(self.answer)

    def call(
        self,
        function: Any,
        *arguments: object,
        gives: Shape | None = None,
        may_borrow: bool = False,
    ) -> Any:
        """Call the student's code under guard, and return its result.

        An exception, an endless loop or a result of the wrong shape fails the attempt, as `fail`
        does. NumPy's numbers and arrays come back as Python's numbers and lists.

        Args:
            function: A function, class or method of the student's.
            arguments: What it is called with.
            gives: What it has to return. The result is then that of `gives.read`.
            may_borrow: Whether it may call code that dtx ships. If not, doing so fails the attempt.
        """
        result = guarded_call(function, arguments, gives is not None)
        return self._value_of(result, gives, may_borrow)

    def states_of(self, kind: Any) -> "AnswerStates":
        """Make an object of a class of the student's, for a search that goes back and forth.

        Returns:
            An object whose `first` is the number of the first state, and whose
            `call(state, "method", *arguments, gives=shape)` returns the next state and the result.
        """
        return AnswerStates(self, kind)

    def show(self, lane: str, text: str, style: Style = "note", sent_at: int | None = None) -> int:
        """Add a step to the run that the student is shown if the attempt fails.

        Args:
            lane: The column of the sequence diagram, such as a site's name.
            text: What happens there. It is shown as text, never as HTML.
            style: The look of its box: "note", "write", "force", "commit", "abort", "crash",
                "restart", "timeout", "doubt", or "wrong" for the mistake. Any other is drawn as a
                note.
            sent_at: An earlier step, from which an arrow leads to this one.

        Returns:
            The step's index, which can be a later step's `sent_at`.
        """
        return self.recording.add_text(str(lane), str(text), style, sent_at)

    def show_graph(self, title: str, edges: Iterable[tuple[str, str]]) -> None:
        """Draw a graph beside the run, with its cycles marked. It replaces any earlier graph.

        Args:
            title: What the graph is.
            edges: Pairs of names, such as a waiter and its blocker.
        """
        self._graph = (str(title), tuple(sorted(tuple(map(str, edge)) for edge in edges)))

    def fail(self, *lines: str, kind: str = "", trace: Trace | None = None) -> NoReturn:
        """End the trial, because the answer is wrong. This does not return.

        Args:
            lines: What happened and, last, what to think about. The class report groups failures by
                the last line.
            kind: A name by which a trial that calls another can tell its failures apart.
            trace: A run to show in place of the steps that `show` has added.
        """
        raise Failed(Finding(lines, self.trace() if trace is None else trace), kind)

    def wasteful(self, *lines: str) -> None:
        """Note that the answer does more than it needs, though it is safe. The trial goes on.

        If nothing worse is found, the answer earns half of a task that has `points`.

        Args:
            lines: What happened and, last, what to think about. The run so far is shown with them.
        """
        self._waste = self._waste or Finding(lines, self.trace(), is_waste=True)

    def _value_of(self, result: CallResult, gives: Shape | None, may_borrow: bool = False) -> Any:
        if result.has_borrowed and not may_borrow:
            self.fail("This hands the work to code that dtx ships. Write it yourself.")
        if failure := result.failure:
            location = failure.location if failure.location and failure.location.own else None
            quoted = [f"    {location.text}"] if location and location.text else []
            where = location or f"your {result.name}()"
            kind = RAN_TOO_LONG if result.ran_too_long else ""
            self.fail(f"There was an error in {where}.", *quoted, failure.text, kind=kind)
        if gives is None:
            return result.value
        try:
            return gives.read(result.value)
        except (TypeError, ValueError, AttributeError, LookupError, OverflowError, HandlerError):
            returned = f"Your {result.name}() returned {brief(result.value)}."
            self.fail(returned, f"Return {gives.words}.")


class AnswerStates:
    """The states of an object of the student's, as numbers. `Attempt.states_of` makes it."""

    def __init__(self, attempt: Attempt, kind: Any) -> None:
        self._attempt = attempt
        self._machine = state_machine_of(kind)
        self._known: dict[Hashable, tuple[int, Any]] = {}
        self.first, _ = self.call(NO_OBJECT, "__init__")
        """The state of a new object."""

    def call(
        self, state: int, method: str, *arguments: object, gives: Shape | None = None
    ) -> tuple[int, Any]:
        """Call a method as `Attempt.call` does, and return the next state with the result.

        The object is asked once for each state, method and arguments.
        """
        key = (state, method, freeze(arguments), gives)
        if key not in self._known:
            after, result = self._machine.step(state, method, arguments)
            self._known[key] = (after, self._attempt._value_of(result, gives))
        return self._known[key]


def brief(value: object) -> str:
    """Return a value as short text, with no address that would differ from run to run."""
    text = reprlib.repr(value)
    return f"a {type(value).__name__}" if "<" in text and not isinstance(value, str) else text
