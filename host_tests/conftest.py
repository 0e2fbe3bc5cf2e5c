import os
import re
from contextlib import ExitStack
from pathlib import Path

import pytest

from pulsecharger import launch
from pulsecharger.cli import main
from pulsecharger.simulation import Simulation


@pytest.fixture(scope="session")
def measured():
    """Other people's measured data, which is not part of this repository."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("PULSECHARGER_DATA", default))
    if not folder.is_dir():
        pytest.skip("no measured data: set PULSECHARGER_DATA to its folder")
    return folder


@pytest.fixture
def cli(capsys):
    """Run `pulsecharger` with some words, giving (exit status, stdout, stderr)."""

    def run(*words):
        status = main([str(word) for word in words])
        return (status, *capsys.readouterr())

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    required = item.get_closest_marker("system") and os.environ.get("PULSECHARGER_SYSTEM_TESTS")
    # No registry has a current micropython-lib, and some machines have no unix port.
    if report.skipped and required and not re.search("MPLIB_CURRENT|MicroPython", str(report.longrepr)):
        report.outcome = "failed"
        report.longrepr = f"this test must not be skipped here: {report.longrepr}"
    return report


@pytest.fixture
def charger():
    """Make simulated chargers, which are switched off after the test."""
    with ExitStack() as stack:
        yield lambda battery="lipo-500", **spec: stack.enter_context(Simulation(battery, **spec))


@pytest.fixture(params=launch.RUNTIMES)
def runtime(request):
    """Each runtime that is installed."""
    if request.param == "micropython" and not (launch.micropython() or os.environ.get(launch.WEBASSEMBLY)):
        pytest.skip("MicroPython is not installed")
    return request.param
