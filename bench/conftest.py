"""Prints each benchmark's ratio to its baseline after pytest-benchmark's own table."""

from typing import Any

import peer
import pytest
from workloads import NUMPY_BASELINE


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter: Any) -> None:
    """The ratios that the benchmarks recorded."""
    terminalreporter.section("CPU time against the baseline")
    version = peer.version("gmvarkit")
    terminalreporter.line(
        f"The baseline is gmvarkit {version}." if version else NUMPY_BASELINE.format("gmvarkit")
    )
    for report in terminalreporter.getreports("passed"):
        for _, line in report.user_properties:
            terminalreporter.line(line)
