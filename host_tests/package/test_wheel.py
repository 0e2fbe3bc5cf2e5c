"""The wheel holds all that the commands need, away from the checkout."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from pulsecharger import paths

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def python(site, *words):
    environment = dict(os.environ, PYTHONPATH=str(site))
    done = subprocess.run(
        [sys.executable, *words], cwd=site.parent, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def files(folder):
    return {path.relative_to(folder) for path in folder.rglob("*.*") if "__pycache__" not in path.parts}


def test_nothing_is_left_out(site):
    package = site / "pulsecharger"
    assert python(site, "-c", "from pulsecharger.paths import FIRMWARE; print(FIRMWARE)").strip() == str(
        package / "firmware"
    )
    assert files(package / "firmware") == files(paths.FIRMWARE)
    assert files(paths.PACKAGE) <= files(package)
    assert (package / "boards" / "pico_w" / "board.json").is_file()


def test_simulate(site, runtime):
    words = ("simulate", "lipo-500", "rest", "--set", "time=5 s", "--runtime", runtime, "--json")
    assert json.loads(python(site, "-m", "pulsecharger", *words))["result"] == "done"
