import os
from pathlib import Path

import pytest
from hypothesis import settings

from haarbeat.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

MIRROR = os.environ.get("PHYSIONET_MIRROR", "")
CLOSED_PORT = "http://127.0.0.1:9"


def pytest_runtest_setup(item):
    if item.get_closest_marker("real") and not MIRROR:
        pytest.skip("set PHYSIONET_MIRROR to test on real recordings")


@pytest.fixture(scope="session")
def real_mirror():
    return MIRROR if "://" in MIRROR else str(Path(MIRROR).resolve())


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    """One folder for all tests, since a new MLflow store takes seconds."""
    return tmp_path_factory.mktemp("home")


@pytest.fixture(autouse=True)
def isolated(request, real_mirror, home, monkeypatch):
    """No test can reach PhysioNet, or write into the checkout."""
    real = request.node.get_closest_marker("real")
    monkeypatch.setenv("PHYSIONET_MIRROR", real_mirror if real else CLOSED_PORT)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    monkeypatch.chdir(home)


@pytest.fixture
def haarbeat(capsys):
    """Run the command, check its exit status, and return all that it printed."""

    def call(*arguments, status=0):
        code = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed.out + printed.err

    return call
