import os

import pytest


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """A skip in CI would hide that something was never tested."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"Skipped in CI: {report.longrepr}"
    return report
