"""A pytest plugin with the quick tier, and the rules that hold for notebooks as for tests."""

import os
from random import Random

import pytest

# A long file that starts last would leave the other cores idle.
LONGEST = (
    "test_whole_class",
    "test_browser",
    "test_grade",
    "test_assignments",
    "test_released_marks",
)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run only the quick tier")
    parser.addoption("--every-answer", action="store_true", help="mark all answers, not a sample")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes over a second or so; --quick leaves it out")
    config.addinivalue_line("markers", "beyond_the_sample: runs only with --every-answer")


def is_slow(item):
    return item.path.suffix == ".ipynb" or item.get_closest_marker("slow") is not None


def sampled(cases, most, ids=None):
    """The cases as parameters, of which a seeded choice of `most` runs without --every-answer."""
    chosen = Random(0).sample(range(len(cases)), min(most, len(cases)))
    return [
        pytest.param(
            *case, marks=() if n in chosen else pytest.mark.beyond_the_sample, id=ids and ids(*case)
        )
        for n, case in enumerate(cases)
    ]


def pytest_collection_modifyitems(config, items):
    def is_left_out(item):
        if item.get_closest_marker("beyond_the_sample") and not config.getoption("every_answer"):
            return True
        return config.getoption("quick") and is_slow(item)

    config.hook.pytest_deselected(items=list(filter(is_left_out, items)))
    items[:] = [item for item in items if not is_left_out(item)]
    for item in items:
        if item.path.suffix == ".ipynb" and "postgres" in item.path.stem:
            from servers import needs_postgres

            item.add_marker(needs_postgres)
    items.sort(key=lambda item: item.path.stem not in LONGEST)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """A skip in CI would hide that something was never tested."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"Skipped in CI: {report.longrepr}"
    return report
