"""A student's function may use chance and the clock, and gives the same answer every time."""

import datetime
import random
import subprocess
import sys
import time
from itertools import combinations

import networkx
import numpy as np
import pytest

from dtx.engine.handlers.guard import Guard
from dtx.engine.handlers.tolerance import repeatable

IMPORTS = """
import datetime as dates, random, time
import numpy as np
from datetime import datetime
from random import shuffle, random as draw
from time import perf_counter as counter
own, numpys = random.Random(), np.random.default_rng()
"""
DRAWS = (
    *("random.random()", "draw()", "own.random()", "random.Random().random()"),
    *("np.random.rand()", "numpys.random()", "np.random.default_rng().random()"),
    "np.random.seed(int(draw() * 1000)) or np.random.rand()",
)
READINGS = (
    *("time.time_ns()", "counter()", "datetime.now()", "dates.datetime.now(dates.UTC)"),
    *("time.sleep(1000)", "__import__('datetime').datetime.now()", "dates.date.today()"),
)


def value_of(expression, seed):
    namespace, results = {}, []
    exec(f"{IMPORTS}\ndef answer(): return {expression}", namespace)
    with repeatable(seed, [namespace]):
        failure = Guard(guarded="function").run(lambda: results.append(namespace["answer"]()))
    assert failure is None
    return results[0]


@pytest.mark.parametrize("expression", DRAWS)
def test_a_draw_follows_from_the_seed(expression):
    assert value_of(expression, 1) == value_of(expression, 1) != value_of(expression, 2)


@pytest.mark.parametrize("expression", READINGS)
def test_the_clock_stands_still(expression):
    assert value_of(expression, 1) == value_of(expression, 2)


def test_everything_is_put_back():
    namespace = {"now": time.time, "own": random.Random(5)}

    def state():
        generators = random.getstate(), namespace["own"].getstate(), str(np.random.get_state())
        return generators, namespace["now"], time.time, datetime.datetime, random.Random.seed

    before = state()
    with pytest.raises(KeyError), repeatable(3, [namespace]):
        random.random(), np.random.rand(), namespace["own"].random()
        assert isinstance(datetime.datetime.now(), datetime.datetime)
        raise KeyError
    assert state() == before


def test_a_function_may_try_every_subset_but_not_loop_for_ever():
    def brute_force():
        subsets = [set(each) for size in range(10) for each in combinations(range(9), size)]
        return [one for one in subsets if not any(other == one | {9} for other in subsets)]

    def endless():
        while True:
            pass

    assert Guard(guarded="function").run(brute_force) is None
    assert "2,000,000 lines" in Guard(guarded="function").run(endless).text


def test_a_function_may_not_wait_for_the_keyboard():
    assert "input()" in Guard(guarded="function").run(lambda: input()).text


def test_a_library_sees_the_real_classes_of_dates():
    real, library = datetime.datetime, {}
    source = "from datetime import date, datetime\nclass Stamp(datetime): pass"
    with repeatable(0, []):
        exec(compile(source, np.__file__, "exec"), library)
    assert library["datetime"] is real and library["date"] is datetime.date
    assert type(library["Stamp"](2000, 1, 1)) is library["Stamp"]


@pytest.mark.slow
def test_a_function_may_be_the_first_to_import_pandas():
    # networkx imports it to find out what a set is. Its compiled classes extend datetime.
    program = """
import sys, networkx
from dtx.engine.handlers.tolerance import repeatable
assert "pandas" not in sys.modules
with repeatable(0, [globals()]):
    networkx.DiGraph({(1, 2)})
print(sys.modules["pandas"].Timestamp(2000, 1, 2).day)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=120)
    assert (done.returncode, done.stdout.split()) == (0, [b"2"])


def test_the_code_that_networkx_generates_is_not_the_users():
    def answer():
        networkx.DiGraph([(1, 2)])

    guard = Guard(guarded="function")
    assert guard.run(answer) is None and guard.code_run == {answer.__code__}
