"""The rules of `recovery`, `presumed-commit` and `termination`. An input is one random run."""

from functools import partial

from oracles.sites import Node, World

MOST_PARTICIPANTS = 6


def roles_in(scope, coordinator, participant):
    """Join each given class with the answers that extend it, or that extend its parent."""

    def joined(given):
        parents = [each for each in given.__mro__ if each.__name__.startswith("Given")]
        classes = (each for each in scope.values() if isinstance(each, type))
        rules = [c for c in classes if c.__base__ in parents and not c.__name__.startswith("Given")]
        return type("Role", (*rules, given), {})

    return joined(coordinator), joined(participant)


def random_votes(chance, others=("no",)):
    size = chance.choice([1, 2, 2, 2, 3, 3, chance.randint(4, MOST_PARTICIPANTS)])
    weights = [6 * size if chance.random() < 0.7 else 1, *(1 + 2 * (v != "no") for v in others)]
    return chance.choices(["yes", *others], weights, k=size)


def waiting(sites):
    return ", ".join(f"{site.name} never decides" for site in sites if site.is_waiting)


def all_commit_with_no_fault(world):
    world.sites["C"].call("start")
    world.come_to_rest(lambda: waiting(world.up))
    assert world.outcomes == {"commit"}, "it aborts for no reason"


def two_phase(roles, chance, votes, is_excused, unforgotten):
    """`is_excused` says whether those in doubt may wait while the coordinator is down."""
    if chance.random() < 0.03:
        return all_commit_with_no_fault(World(chance, *roles, ["yes"] * len(votes)))
    world = World(chance, *roles, votes)

    def complaint():
        may_wait = world.sites["C"].node is None and is_excused(world)
        late = waiting(site for site in world.up if not (may_wait and "prepare" in site.log))
        return late or (not world.down and unforgotten(world.sites["C"]))

    world.suffer_faults()
    if chance.random() < 0.3:  # all that crosses a split is lost
        world.split()
        world.wait()
        world.far_side = set()
    if chance.random() < 0.5:
        for site in chance.sample(world.up, min(len(world.up), chance.randint(0, 1))):
            site.crash()
        world.come_to_rest(complaint)
        world.wait()
    world.restart_all()
    return world.come_to_rest(complaint)


def recovery(scope):
    def unforgotten(site):
        return site.decision == "commit" and "end" not in site.log and "C never logs end"

    roles = roles_in(scope, scope["GivenCoordinator"], scope["GivenParticipant"])
    return lambda chance: two_phase(roles, chance, random_votes(chance), bool, unforgotten)


def presumed_commit(scope):
    def unforgotten(site):
        return site.node.state != "forgotten" and f"C stays {site.node.state!r}"

    def keeps_the_budget(chance):
        n, refusals = chance.randint(1, MOST_PARTICIPANTS + 2), chance.randint(0, 1)
        world = World(
            chance, *roles, chance.sample(["no"] * refusals + ["yes"] * (n - refusals), n)
        )
        world.sites["C"].call("start")
        while world.in_flight and len(world.sent) <= 4 * n:
            world.deliver(world.in_flight.pop(0))
        writes, messages = (2 * n + 1, 4 * n) if refusals else (n + 2, 3 * n)
        assert world.forced_writes <= writes, f"{world.forced_writes} forced writes for n = {n}"
        assert len(world.sent) <= messages, f"{len(world.sent)} messages for n = {n}"
        assert not (waiting(world.up) or unforgotten(world.sites["C"])), "it needs a timer"

    def one_run(chance):
        if chance.random() < 0.03:
            return keeps_the_budget(chance)
        return two_phase(roles, chance, random_votes(chance), bool, unforgotten)

    roles = roles_in(scope, scope["GivenCoordinator"], scope["GivenParticipant"])
    return one_run


class GivenCoordinatorOfReaders(Node):
    """Presumed abort with read-only votes, which the handout names and does not show."""

    state, missing, readers = "forgotten", frozenset(), frozenset()

    def start(self):
        self.ask("collecting", "prepare", self.participants)

    def ask(self, state, kind, sites):
        self.state, self.missing = state, frozenset(sites)
        for site in sorted(sites):
            self.send(site, kind)

    def on_read_only(self, message):
        self.readers |= {message.sender}
        self.on_yes(message)

    def on_yes(self, message):
        if self.state == "collecting":
            self.missing -= {message.sender}
            if not self.missing:
                self.log.force("commit", writers=set(self.participants) - self.readers)
                self.recover()

    def on_no(self, message=None):
        if self.state == "collecting":
            self.decide("abort")
            self.ask("forgotten", "abort", set(self.participants) - self.readers)

    def on_ack(self, message):
        if self.state == "committing":
            self.missing -= {message.sender}
            if not self.missing:
                self.log.write("end")
                self.state = "forgotten"

    def on_inquiry(self, message):
        if self.state != "collecting":
            self.send(message.sender, "commit" if self.state == "committing" else "abort")

    def on_timeout(self):
        self.on_no()
        if self.state == "committing":
            self.ask("committing", "commit", self.missing)

    def recover(self):
        self.decide("commit" if self.log else "abort")
        if self.log.last == "commit":
            self.ask("committing", "commit", self.log.last.writers)


def cooperative_termination(scope):
    def nobody_knows(world):
        return not any("commit" in site.log or "abort" in site.log for site in world.up)

    def unforgotten(site):
        return site.log.last == "commit" and site.log.last.writers and "C never logs end"

    def one_run(chance):
        votes = random_votes(chance, ("no", "read-only"))
        return two_phase(roles, chance, votes, nobody_knows, unforgotten)

    roles = roles_in(scope, GivenCoordinatorOfReaders, scope["GivenPeer"])
    return one_run


class QuorumWorld(World):
    """It also asserts what a site may send."""

    def __init__(self, *arguments):
        self.backed = {}
        super().__init__(*arguments)

    def send(self, message):
        site = self.sites[message.sender]
        assert message.kind != "yes" or site.is_willing, f"{site.name} says yes without a vote"
        if (
            message.kind == "ack"
            and self.backed.setdefault(site.name, message.step) != message.step
        ):
            assert message.step == f"pre-{site.decision}", f"{site.name} backs both outcomes"
        super().send(message)

    def waiting_in_a_majority(self):
        sides = ([s for s in self.up if (s.name in self.far_side) == far] for far in (True, False))
        return waiting(site for side in sides if self._has_to_decide(side) for site in side)

    def _has_to_decide(self, side):
        """After a stop and a split, it is excused if neither step can get a majority of acks."""
        states = [site.node.state for site in side]
        taken = min(map(states.count, ("pre-committed", "pre-aborted")))
        against = taken if self.down and self.far_side else 0
        return 2 * (len(side) - against) > len(self.sites)


def quorum_run(roles, chance):
    votes, kind = random_votes(chance), chance.random()
    if kind < 0.02:
        return all_commit_with_no_fault(QuorumWorld(chance, *roles, ["yes"] * len(votes)))
    world = QuorumWorld(chance, *roles, votes)
    if kind < 0.6:  # only safety is owed
        world.suffer_faults(splits=True)
        world.restart_all()
        world.deliver_up_to()
        world.wait()
        world.far_side = set()
        return world.time_out_everywhere()
    faults = chance.choice([["crash_at"], ["split_at"], ["crash_at", "split_at"]])
    for fault, span in zip(chance.sample(faults, len(faults)), (5, 12), strict=False):
        setattr(world, fault, chance.randint(1, span * len(world.sites)))
    world.sites["C"].call("start")
    if len(faults) == 2 or chance.random() < 0.3:
        world.deliver_up_to()
        for _ in range(3):  # so that the second fault can come in a later attempt
            world.time_out_everywhere()
        world.crash_at = world.split_at = None
        return world.come_to_rest(world.waiting_in_a_majority)
    world.deliver_up_to(chance.choice([chance.randint(0, 6 * len(world.sites)), 300]))
    world.crash_at = world.split_at = None
    if not world.in_flight:
        world.wait()
    world.far_side = set()
    world.restart_all()
    return world.come_to_rest(lambda: waiting(world.up))


def quorum_three_phase(scope):
    return partial(
        quorum_run, roles_in(scope, scope["GivenCoordinator"], scope["GivenParticipant"])
    )


def _each(oracle, questions):
    return {f"{question}-answer": oracle for question in questions.split()}


ORACLES = {
    "recovery": _each(
        recovery,
        "participant-restart coordinator-restart inquiry participant-timeout coordinator-timeout",
    ),
    "presumed-commit": _each(presumed_commit, "commit-path outcome abort-path inquiry restart"),
    "termination": _each(cooperative_termination, "peer-timeout peer")
    | _each(quorum_three_phase, "next-step steps counting restart"),
}
"""Each takes the notebook's names, and returns a function that makes and judges one run."""
