"""Wrong rules that only show with more sites or a long outage. `check` alone has to find each."""

import pytest
from deep_mistakes import MISTAKES, protocol_with

from dtx import check

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", MISTAKES)
def test_check_finds_it_at_the_size_that_it_needs(name):
    mistake = MISTAKES[name]
    result = check(protocol := protocol_with(mistake), mistake.participants)
    assert result.property == mistake.breaks
    assert result.trace.replay(protocol).violation == result.trace.violation
    assert len(result.trace) <= mistake.steps
