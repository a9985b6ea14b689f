"""The mutation operators."""

import pytest

from dtx.grading.mutation.mutations import compiled, mutations_of
from dtx.grading.mutation.strings import StringChoices


def mutations(source, *others):
    return mutations_of(source, StringChoices([source, *others]))


def made_by(operator, source, *others):
    return [each.source for each in mutations(source, *others) if each.operator == operator]


@pytest.mark.parametrize(
    ("operator", "source", "expected"),
    [
        ("comparison", "a < b", ["a <= b", "a >= b", "a != b"]),
        ("comparison", "a in b", ["a not in b"]),
        ("comparison", "a == b is c", ["a != b is c", "a == b is not c"]),
        ("and/or", "x = a and b", ["x = a or b"]),
        ("dropped operand", "x = a or b or c", ["x = b or c", "x = a or c", "x = a or b"]),
        ("arithmetic", "x = a * b - c", ["x = a * b + c", "x = a + b - c"]),
        ("arithmetic", "x = c - a * b", ["x = c + a * b", "x = c - (a + b)"]),
        ("arithmetic", "x |= a", ["x &= a"]),
        ("dropped negation", "x = not a", ["x = a"]),
        ("constant", "x = 2", ["x = 3", "x = 1"]),
        ("constant", "x = True", ["x = False"]),
        ("max for min", "min(a, key=b)", ["max(a, key=b)"]),
        ("all for any", "any(a)", ["all(a)"]),
        ("dropped sorted", "sorted(a, key=b)", ["list(a)"]),
        ("write for force", "log.force(a)", ["log.write(a)"]),
        ("force for write", "log.write(a)", ["log.force(a)"]),
        ("negated condition", "if a: b()", ["if not a: b()"]),
        ("constant condition", "if a: b()", ["if True: b()", "if False: b()"]),
        ("only the first item", "for a in b: c()", ["for a in list(b)[:1]: c()"]),
        ("all but the last item", "[a for a in b]", ["[a for a in list(b)[:-1]]"]),
        ("continue for break", "for a in b: break", ["for a in b: continue"]),
        ("break for continue", "for a in b: continue", ["for a in b: break"]),
        ("deleted statement", "a()\nb()", ["pass\nb()", "a()\npass"]),
        ("swapped statements", "a()  # why\nb()", ["b()  # why\na()"]),
        ("swapped statements", "a = 1\nb = 2", []),
        ("swapped statements", "a = 1\nb = a", ["b = a\na = 1"]),
        ("another variable", "def f(self, a, b): return a", ["def f(self, a, b): return b"]),
        ("another variable", "def f(a): b, c = a; c()", ["def f(a): b, c = a; b()"]),
        (
            "another attribute",
            "def f(r): r.g(r.a, r.b)",
            ["def f(r): r.g(r.b, r.b)", "def f(r): r.g(r.a, r.a)"],
        ),
    ],
)
def test_an_operator(operator, source, expected):
    assert made_by(operator, source) == expected


def test_a_string_is_replaced_by_one_of_the_same_use():
    given = "def g(self):\n    self.state = 'aborted'\n    self.send(a, 'no')\n    log.write('end')"
    source = "def f(self):\n    if self.state == 'prepared': self.send(a, 'yes'); log.force('x')"
    assert set(made_by("another string", source, given)) == {
        source.replace("prepared", "aborted"),
        source.replace("yes", "no"),
        source.replace("'x'", "'end'"),
    }


def test_only_the_solution_regions_change():
    source = "a = 'é' * 1\n### BEGIN SOLUTION\nb = 'é' > c\n### END SOLUTION\nd = 1"
    assert made_by("comparison", source)[0] == source.replace(">", ">=")
    assert {each.line for each in mutations(source)} == {3}


def test_no_two_mutants_compile_to_the_same_code_and_none_to_the_original():
    source = "def f(a):\n    if True:\n        a()\n        a()\n    return 1 * 1\n    a(2)"
    codes = [compiled(each.source) for each in mutations(source)]
    assert len({None, compiled(source), *codes}) == len(codes) + 2 > 4


@pytest.mark.parametrize("source", ['"""About 1 < 2."""', "print(1 < 2)", "import os", "1 +", ""])
def test_some_cells_have_no_mutants(source):
    assert mutations(source) == []


def test_a_magic_stays_as_it_is():
    assert made_by("constant", "%time a(1)\nb = False") == ["%time a(1)\nb = True"]
