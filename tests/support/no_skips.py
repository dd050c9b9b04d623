"""A pytest plugin: with EQUICHARGE_NO_SKIPS set, a skip of any kind is a failure."""

import pytest

from tests.support.programs import NO_SKIPS


def _refuse_skip(report):
    if NO_SKIPS and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"{report.longrepr[-1]} (EQUICHARGE_NO_SKIPS makes a skip a failure)"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _refuse_skip((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _refuse_skip((yield))
