"""A record that the given code writes is not taken for a misspelling."""

from dtx import Node
from dtx.core.locations import SourceLocation
from dtx.engine.handlers.spelling import misspellings
from dtx.grading import given

YOURS = SourceLocation("recover", 3, "", own=True)


@given
class WritesAVariable(Node):
    def learn(self, outcome):
        self.log.force(outcome)

    def on_prepare(self, message):
        self.log.force("prepare")
        self.state = "prepared"


@given
class WritesAWord(Node):
    def on_commit(self, message):
        self.log.force("commit")


class Overrides(WritesAWord):
    def on_commit(self, message):
        super().on_commit(message)


def notes(role, looked_for):
    return list(misspellings(role, {"committed": YOURS}, {looked_for: YOURS}))


def test_a_kind_in_a_variable_or_in_an_overridden_method_counts_as_written():
    assert notes(WritesAVariable, "commit") == notes(Overrides, "commit") == []


def test_the_name_of_a_state_is_still_no_record():
    assert "misspelt" in notes(WritesAVariable, "prepared")[0]


def test_pre_commit_is_no_misspelling_of_commit():
    assert notes(WritesAWord, "pre-commit") == [] != notes(WritesAWord, "comit")
