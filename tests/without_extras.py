"""A plugin for `make test-lowest`: it skips a test that needs an extra, which is not installed."""

import re

import pytest

EXTRAS = "torch|torchrl|stable_baselines3|minari|mujoco|matplotlib|PIL|pygame|moviepy|pandas"
MISSING = re.compile(rf"No module named '({EXTRAS})'|MissingExtra|DependencyNotInstalled")


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    report = yield
    errors = re.findall(r"^E .*", report.longreprtext, re.M) if report.failed else []
    if found := MISSING.search("".join(errors)):
        report.outcome, report.longrepr = "skipped", (report.nodeid, 0, found[0])
    return report


pytest_runtest_makereport = pytest_make_collect_report
