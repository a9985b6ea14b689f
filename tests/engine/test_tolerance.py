"""A student's rule may keep a debug list, draw random numbers and note the time.

Each case adds some lines to a participant's `on_prepare` in presumed abort. `WRONG` stands for a
statement that breaks agreement or validity, so a case that can reach it has to be caught.
"""

import datetime
import linecache
import random
import textwrap
import time

import pytest

from dtx import check, simulate
from dtx.commit.presumed_abort import PROTOCOL
from dtx.engine.handlers.tolerance import tolerate

TEMPLATE = """
import collections, datetime as dates, itertools, logging, random, time, uuid
import numpy as np
from datetime import datetime
from random import choice, random as fraction
from time import monotonic as now

seen, counts, count, ids = [], collections.Counter(), 0, itertools.count()
alias = shared = []
own, RARELY = random.Random(7), 0.371
logger = logging.getLogger("rules")

def debug(text, when=None):
    print(text, when)

def size():
    return len(seen)

def stamp():
    return time.time()

class Participant(Base):
    calls, history, since = 0, [], None

    def on_prepare(self, message):
        global count
{lines}
        super().on_prepare(message)
"""


def protocol_with(lines, is_tolerated=True):
    lines = lines.replace("WRONG", "self.decide('commit')")
    source = TEMPLATE.format(lines=textwrap.indent(lines, " " * 8))
    name = f"<cell {len(linecache.cache)}>"
    linecache.cache[name] = (len(source), None, source.splitlines(keepends=True), name)
    namespace = {"Base": PROTOCOL.participant, "__name__": "__main__"}
    exec(compile(source, name, "exec"), namespace)
    if is_tolerated:
        tolerate(namespace["Participant"])
    return PROTOCOL.replace(participant=namespace["Participant"]), namespace


def verdict_on(lines, is_tolerated=True):
    return check(protocol_with(lines, is_tolerated)[0], participants=1)


HARMLESS = [
    "seen.append(list(self.log)); print(len(seen), seen[-1])",
    "count += 1; counts[self.name] += 1; debug(f'call {count}', next(ids))",
    "Participant.calls += 1; self.history.append(self); type(self).last = message",
    "if len(seen) < 3:\n    seen.append(self.name)",
    "self.at = time.time(); self.ns = time.perf_counter_ns(); time.sleep(100)",
    "self.since = now() if self.since is None else self.since\ndebug('waited', now() - self.since)",
    "if 'seen' not in self.log:\n    self.log.write('seen', at=stamp(), id=str(uuid.uuid4()))",
    "logger.warning('%s %s', datetime.now().isoformat(), time.strftime('%X')); time.ctime(0)",
    "self.day = dates.date.today(); seen.append((dates.datetime.now(), int(time.time())))",
    "[self.send(site, 'inquiry', at=now(), n=random.randint(1, 1000)) for site in ['C']]",
    "if now() > 5:\n    print('slow')",
    "for _ in range(random.randint(1, 2)): self.send('C', 'inquiry')",
    "while random.choice([self.name, 'C']) != 'C': pass",
    "self.n = getattr(self, 'n', 0) + 1; seen.append(self.n); print(seen)",
    "random.seed(time.time()); self.rng = random.Random(); time.sleep(self.rng.gauss(1, 2))",
    "self.n = np.int64(3); self.a = np.arange(3); self.send(np.str_('C'), 'inquiry', a=self.a)",
    "self.send(np.random.choice(['C']), 'inquiry')",
    "if random.choices([0, 1], weights=[1, 0])[0]: WRONG",
]
KEEPS_STATE = [
    "count += 1\nif count > 50: WRONG",
    "seen.append(1)\nif size() > 50: WRONG",
    "alias.append(1)\nif len(shared) > 50: WRONG",
    "Participant.calls += 1\nif self.calls > 50: WRONG",
    "self.history.append(1); n = len(self.history)\nn > 50 and WRONG",
    "seen.append(1)\nif len(globals()['seen']) > 50: WRONG",
    "seen.append(1)\ntry:\n    print(seen[50]); WRONG\nexcept IndexError:\n    pass",
    "seen.append(1)\nfor _ in seen[50:]: WRONG",
    "self.mine = seen; self.mine.append(1)\nif self.mine[50:]: WRONG",
]
ACTS_ON_THE_CLOCK = [
    "self.since = self.since or time.time()\nif time.time() - self.since > 60: WRONG",
    "[WRONG for site in ['C'] if now() > 1e12]",
    "if int(stamp()) % 7 == 99: WRONG",
    "late = now() > 1e12\nself.since = 1 if late else None\nif self.since is not None: WRONG",
    "times = []; same = times; same.append(datetime.now())\nif times[0].year > 3000: WRONG",
    "if not self.log: self.log.write('seen', at=now())\nif self.log[0].at > 1e12: WRONG",
]
MAY_DRAW_WRONGLY = [
    "if choice(range(3)) == 1: WRONG",
    "if random.choice('aaaaaaabaaaa') == 'b': WRONG",
    "if random.randint(1, 1000) == 421: WRONG",
    "if 0.37 < fraction() < RARELY: WRONG",
    "if own.uniform(0, 10) > 9.99: WRONG",
    "order = list('abcde'); random.Random(1).shuffle(order)\nif order[0] == 'd': WRONG",
    "if random.sample('abc', 2) == ['c', 'b']: WRONG",
    "if np.random.rand() > 0.99: WRONG",
    "if [random.randint(0, 5) for _ in range(8)][-1] == 4: WRONG",
]


@pytest.mark.parametrize("lines", HARMLESS)
def test_what_is_harmless_passes(lines):
    verdict = verdict_on(lines)
    assert verdict, str(verdict)


@pytest.mark.parametrize("lines", KEEPS_STATE)
def test_state_outside_the_node_that_is_read_is_an_error(lines):
    assert "would outlive a crash" in str(verdict_on(lines))


@pytest.mark.parametrize("lines", ACTS_ON_THE_CLOCK)
def test_to_act_on_the_clock_is_an_error(lines):
    assert "Time reaches a site only through on_timeout()" in str(verdict_on(lines))


@pytest.mark.parametrize("lines", MAY_DRAW_WRONGLY)
def test_a_wrong_option_among_random_ones_is_found(lines):
    assert verdict_on(lines).property in ("agreement", "validity")


@pytest.mark.parametrize("lines", ["seen.append(1)", "self.at = now()", "print(fraction())"])
def test_other_classes_may_do_none_of_it(lines):
    assert verdict_on(lines, is_tolerated=False).property == "error"


def test_a_scenario_takes_the_first_option_and_a_debug_list_keeps_its_entries():
    before = time.time, datetime.datetime, random.random, dict(vars(random.Random))
    protocol, namespace = protocol_with("seen.append(self.name)\nif random.randrange(9): WRONG")
    assert simulate(protocol).violation is None
    assert set(namespace["seen"]) == {"P1", "P2"}
    assert (time.time, datetime.datetime, random.random, dict(vars(random.Random))) == before
