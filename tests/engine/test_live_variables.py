"""State that never affects what a site does costs nothing, and state that does is never lost."""

from enum import Enum
from textwrap import dedent, indent

import pytest

from dtx import Model, Node, always, check, simulate
from dtx.commit import presumed_abort
from dtx.engine.checker.check import Checker
from dtx.engine.runs.judge import play
from dtx.engine.runs.steps import Action
from dtx.engine.site import TIMEOUT
from dtx.engine.system import System

FAULTS = ("crash-restart", "no-crash", "fail-stop", "partition")


def node(base, first, body):
    source = (
        "import collections, copy, json, logging, operator\nLIMIT = 7\n"
        "class Role(Base):\n"
        f"    def __init__(self):\n        super().__init__()\n        {first}\n"
        f"    def on_timeout(self):\n{indent(dedent(body), ' ' * 8)}\n"
        "        super().on_timeout()\n"
    )
    exec(compile(source, "<cell>", "exec"), scope := {"Base": base})
    return scope["Role"]


UNUSED = [
    ("self.n = 0", "self.n += 1"),
    ("self.n = 1.0", "self.n = 2 * self.n + 0.5"),
    ("pass", "self.n = getattr(self, 'n', 0) + 1"),
    ("self.n = 0", "self.n += 1; print('timeout', self.n, f'of {self.n:03}')"),
    ("self.n = 0", "self.n += 1; logging.debug('timeout %d', self.n)"),
    ("self.n = 0; self.past = []", "self.n += 1; self.past.append((self.n, self.state))"),
    ("self.past = ()", "self.past += (self.state,)"),
    ("self.past = []", "self.past = [*self.past, (self.state, 1)]"),
    ("self.past = ()", "self.past = (*self.past, self.state)"),
    ("self.past = []", "self.past = self.past + [self.state]; print(self.past)"),
    ("self.past = ''", "self.past += self.state"),
    ("self.n = {}", "self.n[self.state] = self.n.get(self.state, 0) + 1"),
    ("self.n = collections.Counter()", "self.n[self.state] += 1"),
    ("self.n = collections.defaultdict(int)", "self.n[self.state] += 1"),
    ("self.n = 0", "self.n += 1; 'n' in vars(self)"),
    ("pass", "self.last = self.choose('x', 'y', 'z')"),
    ("pass", "self.log.write('timeout')"),
    ("pass", "self.log.force('timeout', state=self.state)"),
]


@pytest.mark.parametrize(("first", "body"), UNUSED)
def test_unused_state_adds_no_states(first, body):
    participant = node(presumed_abort.Participant, first, body)
    result = check(presumed_abort.PROTOCOL.replace(participant=participant))
    assert result and result.states <= check("presumed-abort").states


@pytest.mark.parametrize("faults", FAULTS)
def test_under_every_fault_model(faults):
    participant = node(presumed_abort.Participant, *UNUSED[5])
    ours = check(presumed_abort.PROTOCOL.replace(participant=participant), 3, faults=faults)
    theirs = check("presumed-abort", 3, faults=faults)
    assert (ours.verdict, ours.property, ours.notes) == (theirs.verdict, theirs.property, ())
    assert ours.trace is None or ours.trace.replay().violation == ours.trace.violation


COUNT = "self.n += 1\n"
ALARM = "self.log.force('alarm')"
# Each raises the alarm at the seventh timeout, and looks like an unused counter until then.
USED = [
    *[
        ("self.n = 0", f"{COUNT}if {test}: {ALARM}")
        for test in (
            "self.n == 7",
            "not self.n - 7",
            "self.n is LIMIT",
            "self.n in {7}",
            "type(self.n) is int and self.n > 6",
            "isinstance(self.n, int) and self.n > 6",
            "str(self.n) == '7'",
            "f'{self.n}' == '7'",
            "'%d' % self.n == '7'",
            "json.dumps(self.n) == '7'",
            "self.n // 7",
            "len('x' * self.n) > 6",
            "len(range(self.n)) > 6",
            "copy.copy(self.n) > 6",
            "vars(self)['n'] > 6",
            "self.__dict__['n'] > 6",
            "object.__getattribute__(self, 'n') > 6",
            "operator.attrgetter('n')(self) > 6",
            "'{0.n}'.format(self) == '7'",
            "7 in vars(self).values()",
            "operator.is_(self.n, 7)",
        )
    ],
    ("self.n = self.m = 0", f"{COUNT}if self.m > 5: {ALARM}\nself.m = self.n"),
    ("self.n = 0; self.m = []", f"{COUNT}self.m.append(self.n)\nif 7 in self.m: {ALARM}"),
    ("self.n = 0", f"{COUNT}match self.n:\n    case 7: {ALARM}"),
    ("self.n = []", f"self.n.append(0)\nmatch self.n:\n    case [_, _, _, _, _, _, _]: {ALARM}"),
    ("self.n = self.m = []", f"self.n.append(0)\nif len(self.m) > 6: {ALARM}"),
    ("self.n = 0", f"{COUNT}text = f'{{self.n}}'\nprint(text)\nif text == '7': {ALARM}"),
    ("self.n = 0", f"{COUNT}print(text := f'{{self.n}}')\nif text == '7': {ALARM}"),
    (
        "self.n = []",
        f"mine = []\nalias = mine\nalias += self.n\nself.n.append(0)\nif len(mine) > 5: {ALARM}",
    ),
    ("self.n = 1", f"self.n -= 1\ntry: 1 << -self.n - 6\nexcept Exception: pass\nelse: {ALARM}"),
    ("self.n = []", f"self.n = [*self.n, 0]\nif len(self.n) > 6: {ALARM}"),
    ("self.n = []", f"self.n = [*self.n, 0]\nif len(vars(self)['n']) > 6: {ALARM}"),
    ("self.n = []", f"self.n = mine = [*self.n, 0]\nif len(mine) > 6: {ALARM}"),
    ("self.n = []", f"if len([*self.n]) > 5: {ALARM}\nself.n.append(0)"),
    ("self.n = [0] * 6", f"try: self.n.pop()\nexcept IndexError: {ALARM}"),
    ("self.n = 0", f"{COUNT}try: 1 / (self.n - 7)\nexcept Exception: {ALARM}"),
    ("self.n = {}", f"self.n[0] = self.n.get(0, 0) + 1\nif self.n[0] > 6: {ALARM}"),
    ("self.n = collections.Counter()", f"self.n[0] += 1\nif self.n[0] > 6: {ALARM}"),
    ("pass", f"self.log.write('tick')\nif len(self.log) > 6: {ALARM}"),
    ("pass", f"self.log.write('tick')\nif type(self.log).__base__.__len__(self.log) > 6: {ALARM}"),
    ("pass", f"self.log.write('tick')\nif self.log[6:]: {ALARM}"),
    ("pass", f"self.log.write('tick')\nif repr(self.log).count('tick') > 6: {ALARM}"),
    (
        "pass",
        f"n = self.log.last.n + 1 if self.log else 1\nself.log.write('t', n=n)\nif n > 6: {ALARM}",
    ),
]
QUIET = always("quiet", lambda sites: "alarm" not in sites["A"].log)


@pytest.mark.parametrize(("first", "body"), USED)
def test_state_that_is_acted_on_is_kept(first, body):
    checker = Checker(System(Model({"A": node(Node, first, body)}, [QUIET]), None), "no-crash")
    checker.looks_for_bugs = False
    result = checker.run()
    assert result.property == "quiet" and len(result.trace) == 7


def test_a_counter_that_only_another_handler_acts_on_is_kept():
    class Role(node(Node, "self.n = 0; self.past = []", f"{COUNT}self.past.append(self.n)")):
        def start(self):
            self.send("A", "go", steps=5)

        def on_go(self, message):
            if message.steps:
                self.send("A", "go", steps=message.steps - 1)
            elif 3 in self.past:
                self.log.force("alarm")

    assert len(check(Model({"A": Role}, [QUIET]), faults="no-crash").trace) == 10


def test_so_is_a_value_that_was_put_into_a_list_before_the_list_was_found_to_matter():
    class Role(Node):
        def __init__(self):
            self.n, self.past = 0, []

        def start(self):
            self.send("A", self.choose("note", "wait"), steps=5)

        def on_wait(self, message):
            if not message.steps:
                self.n = 7
            self.send("A", "wait" if message.steps else "note", steps=(message.steps - 1) % 6)

        def on_note(self, message):
            self.past.append(self.n)
            self.decide("abort")  # so that this state is not merged with the one before it
            self.send("A", "look")

        def on_look(self, message):
            if 7 in self.past:
                self.log.force("alarm")

    assert not check(Model({"A": Role}, [QUIET]), faults="fail-stop", crashes=0)


@pytest.mark.parametrize(
    "predicate",
    [
        lambda a: a.memory.get("n") != 7,
        lambda a: 7 not in a.memory.values(),
        lambda a: len(a.log) != 7,
    ],
)
def test_so_is_what_a_predicate_reads(predicate):
    role = node(Node, "self.n = 0", f"{COUNT}self.log.force('tick')")
    result = check(Model({"A": role}, [always("small", lambda sites: predicate(sites["A"]))]))
    assert len(result.trace) == 7


def test_an_error_in_keeping_an_unused_counter_is_found():
    role = node(
        Node, "self.n = 0", "self.n += 1\nif 'x' in self.log: self.n += 'x'\nself.log.write('x')"
    )
    assert check(Model({"A": role})).property == "error"


@pytest.mark.parametrize(
    ("first", "body"),
    [
        ("self.n = ()", "self.n += (0,)\nprint('seen %s' % self.n)"),
        ("self.n, self.m = set(), []", "self.n.update(self.m)\nself.m.append({})"),
        ("self.n = {}", "print(f\"{self.n.get('a', 0):d}\")\nself.n['a'] = 0.5"),
    ],
)
def test_so_is_one_that_only_a_later_value_causes(first, body):
    result = check(Model({"A": node(Node, first, body)}), faults="no-crash")
    assert result.property == "error" and len(result.trace) == 2


def test_a_new_value_is_not_taken_for_the_old_one():
    body = (
        f"before = (self.n,)\nself.n += self.step\nself.step = 1\nif (self.n,) != before: {ALARM}"
    )
    assert not check(Model({"A": node(Node, "self.n = self.step = 0", body)}, [QUIET]))


def test_a_kind_of_record_may_be_a_member_of_an_enumeration():
    kinds = Enum("Kind", {"SEEN": "seen"}, type=str)

    class Role(Node):
        def on_timeout(self):
            self.log.force("alarm" if kinds.SEEN in self.log else kinds.SEEN)

    model = Model({"A": Role}, [QUIET])
    assert len(check(model).trace) == 2 and simulate(model).violation.step == 2


def test_a_class_that_reads_its_attributes_in_its_own_way():
    role = node(Node, "self.n = 0", f"{COUNT}if self.n == 7: {ALARM}")
    role.__getattribute__ = object.__getattribute__
    assert len(check(Model({"A": role}, [QUIET])).trace) == 7


@pytest.mark.parametrize("faults", FAULTS)
def test_a_predicate_sees_whether_a_record_was_forced_when_a_site_stops(faults):
    class Saver(Node):
        def start(self):
            self.choose(self.log.force, self.log.write)("x")
            self.send("A", "tell")

        def on_tell(self, message):
            self.decide("commit")

    saved = always("saved", lambda sites: not sites["A"].decision or "x" in sites["A"].log)
    assert bool(check(Model({"A": Saver}, [saved]), faults=faults)) == (faults == "no-crash")


def test_logs_that_recover_alike_are_kept_apart_if_another_handler_tells_them_apart():
    class Role(Node):
        def start(self):
            self.log.force(self.choose("heads", "tails"))
            self.send("A", "look")

        def on_look(self, message):
            if "tails" in self.log:
                self.log.force("alarm")

    checker = Checker(System(Model({"A": Role}, [QUIET]), None))
    assert len(checker.run().trace) == 2 and checker.assumptions.unmerged_roles == {Role}


def test_a_crash_is_shown_where_it_falls_in_the_real_state():
    """The first state of the class has one effect fewer before the crash than the real one."""

    class Role(Node):
        def start(self):
            if self.choose(True, False):
                self.log.force("note")
            else:
                self.send("B", "hello")

        def on_timeout(self):
            if "note" not in self.log:
                self.log.force("note")
            self.send("B", "half")
            self.decide("abort")

    class Other(Node):
        def on_hello(self, message):
            self.log or self.log.force("hello")

        def on_half(self, message):
            if "hello" in self.log:
                self.decide("commit")

    def is_torn(sites):
        return sites["B"].decision == "commit" and not sites["A"].decision

    result = check(Model({"A": Role, "B": Other}, [always("whole", lambda s: not is_torn(s))]))
    (crash,) = [step for step in result.trace if step.action.crashes]
    assert [effect.verb for effect in crash.effects] == ["force", "send"]


def test_a_handler_is_called_once_for_all_states_that_agree_on_what_it_reads(monkeypatch):
    calls = []
    respond = System._respond
    monkeypatch.setattr(System, "_respond", lambda *it: calls.append(it[1]) or respond(*it))
    assert check("lamport", 5, faults="no-crash", reductions=False).states == 8_832
    after_aborting = [c for c in calls if c.site == "C" and c.state.decisions == ("abort",)]
    assert len(after_aborting) == 6  # one for each message and one for the timer, in 32 states


def test_a_learnt_move_sets_an_attribute_that_happened_to_have_that_value_already():
    class Role(Node):
        def __init__(self):
            self.x, self.y = 0, 0

        def start(self):
            self.send("A", "raise")

        def on_raise(self, message):
            self.x, self.y = 5, 5

        def on_timeout(self):
            self.x = 0

    system = System(Model({"A": Role}), None)
    run = play(system, [Action("start", "A"), Action("timeout", "A")])
    run.apply(run.arrival_of(0))
    (reaction,) = system.reactions("A", run.sites["A"], TIMEOUT)
    assert reaction.after.memory == ("dict", ("tuple", "x", 0), ("tuple", "y", 5))


def test_a_node_that_is_made_by_hand_still_works():
    coordinator = presumed_abort.Coordinator()
    coordinator.state = "collecting"
    del coordinator.state
    assert (coordinator.state, coordinator.waiting) == ("idle", set())
