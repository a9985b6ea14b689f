"""Questions that the reader answers before a run gives the answer away.

They are plain HTML, so they work without widgets, and their text lives in `predictions.toml`,
so that the cell which asks does not show the answer.
"""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from string import ascii_lowercase

from dtx.core.errors import DtxError, unknown
from dtx.diagrams.markup import tag
from dtx.diagrams.reports import banner


@dataclass(frozen=True, repr=False)
class Prediction:
    name: str
    question: str
    options: tuple[str, ...]
    replies: tuple[str, ...]
    right: str

    def __repr__(self) -> str:
        options = [f"  {letter}) {text}" for letter, text in self._lettered().items()]
        how = f'Commit to one with predict("{self.name}", "a").'
        return "\n".join([f"Predict: {self.question}", *options, how])

    def _repr_html_(self) -> str:
        options = [
            tag(
                "details",
                tag("summary", f"{letter}) {text}", style="cursor:pointer;display:list-item"),
                banner("good" if letter == self.right else "bad", *self._reply(letter)),
                style="margin:4px 0",
            )
            for letter, text in self._lettered().items()
        ]
        return tag(
            "div",
            tag("strong", f"Predict: {self.question}"),
            tag("div", "Make up your mind, then click your answer."),
            *options,
            class_="dtx-prediction",
            style="border:1px solid #9aa5b1;border-radius:6px;padding:8px 12px",
        )

    def _lettered(self) -> dict[str, str]:
        return dict(zip(ascii_lowercase, self.options, strict=False))

    def _reply(self, letter: str) -> tuple[str, list[str]]:
        verdict = "Right." if letter == self.right else "No."
        return verdict, [self.replies[ascii_lowercase.index(letter)]]


def predict(name: str, answer: str | None = None) -> Prediction | None:
    """Ask one of the course's questions or, given a letter, say whether that answer is right."""
    entries = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    if name not in entries:
        raise DtxError(unknown("prediction", name, entries))
    options, replies = zip(*entries[name]["options"], strict=True)
    prediction = Prediction(
        name, entries[name]["question"], options, replies, entries[name]["right"]
    )
    if answer is None:
        return prediction
    letter = str(answer).strip().lower()
    if letter not in prediction._lettered():
        raise DtxError(unknown("option", answer, prediction._lettered()))
    verdict, reply = prediction._reply(letter)
    print(verdict, *reply)
    return None
