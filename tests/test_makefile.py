"""The Makefile, in a scratch folder, with stubs for Python and for all that it would install."""

import os
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest
from packaging.specifiers import SpecifierSet

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")

# It runs `-c` as a real Python that believes `pretence`, and fills a .venv with programs that log.
PYTHON = """#!/bin/sh
[ "$1" = -c ] && exec "{real}" -IS -c 'import sys; {pretence}
'"$2"
echo "venv {version}" >> log
mkdir -p .venv/bin && cp "$0" .venv/bin/python
echo "VIRTUAL_ENV='$PWD/.venv'" > .venv/bin/activate
for name in pip haarbeat dvc pytest ruff mypy lint-imports; do cp program .venv/bin/$name; done
"""
PROGRAM = """#!/bin/sh
echo "${0##*/} $*" >> log
case "${0##*/} $1" in
  "dvc repro") haarbeat stage;;
  "haarbeat fetch") exit ${FETCH:-0};;
  "pip install") exit ${PIP:-0};;
esac
"""
INSTALL = ["pip install -r requirements.lock", "pip install --no-deps -e ."]
RUN = ["haarbeat fetch", "dvc repro", "haarbeat stage"]


class Checkout:
    def __init__(self, folder):
        self.folder, self.stubs = folder / "a $checkout #1 %20?", folder / "stubs"
        self.folder.mkdir()
        self.stubs.mkdir()
        for name in ("Makefile", "requirements.lock", "pyproject.toml"):
            shutil.copy(ROOT / name, self.folder)
        self.script(self.folder / "program", PROGRAM)
        self.python("python3", "3.11")

    def script(self, file, text):
        file.write_text(text)
        file.chmod(0o755)

    def python(self, name, version, system="Linux", machine="x86_64", release=""):
        pretence = f"sys.version_info = {version.replace('.', ', ')}; "
        pretence += 'p = sys.modules["platform"] = type(sys)("platform"); '
        pretence += f'p.system, p.machine = lambda: "{system}", lambda: "{machine}"; '
        pretence += f'p.mac_ver = lambda: ["{release}"]'
        text = PYTHON.format(real=sys.executable, pretence=pretence, version=version)
        self.script(self.stubs / name, text)

    def make(self, *arguments, fails=False, **variables):
        """What the stubs were asked to do."""
        (log := self.folder / "log").write_text("")
        environment = {"PATH": f"{self.stubs}:{os.defpath}"} | variables
        command = [shutil.which("make"), *arguments]
        done = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True)
        self.printed = (done.stdout + done.stderr).decode()
        assert bool(done.returncode) == fails, self.printed
        return log.read_text().splitlines()


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


def test_it_installs_once_and_stages_find_haarbeat(checkout):
    assert checkout.make("run") == ["venv 3.11", *INSTALL, *RUN]
    assert checkout.make("run") == RUN


def test_no_program_is_found_by_an_exported_path(checkout):
    assert "export PATH" not in (ROOT / "Makefile").read_text()  # make 3.81 would not search it
    called = {line.split()[0] for line in checkout.make("test", "lint", "ui")}
    assert called >= {"pytest", "ruff", "mypy", "lint-imports", "haarbeat"}


@pytest.mark.parametrize("version", ["2.7", "3.1", "3.10", "3.14"])
def test_a_wrong_python_is_named_before_anything_is_installed(checkout, version):
    checkout.python("python3", version)
    assert checkout.make("run", fails=True) == []
    assert f"python3 is {version}." in checkout.printed
    checkout.python("python3.12", "3.12")
    assert checkout.make("run", "PYTHON=python3.12")[0] == "venv 3.12"
    assert checkout.make("run") == RUN


def test_a_mistyped_python_costs_no_good_venv(checkout):
    checkout.make("run")
    assert checkout.make("run", "PYTHON=pyton", fails=True) == []
    assert "pyton is not there" in checkout.printed
    assert checkout.make("run") == RUN


@pytest.mark.parametrize(
    ("machine", "release", "fits"),
    [("x86_64", "15.1", False), ("arm64", "13.6", False), ("arm64", "14.0", True)],
)
def test_a_mac_without_a_build_of_torch_is_told_at_once(checkout, machine, release, fits):
    checkout.python("python3", "3.11", "Darwin", machine, release)
    assert bool(checkout.make("run", fails=not fits)) == fits
    assert ("macOS 14" in checkout.printed) != fits


@pytest.mark.parametrize("flaw", ["old", "no python", "no pip", "moved", "another named"])
def test_a_venv_that_does_not_fit_is_rebuilt(checkout, flaw):
    checkout.make("run")
    programs = checkout.folder / ".venv/bin"
    if flaw == "old":
        checkout.python("old", "3.9")
        shutil.copy(checkout.stubs / "old", programs / "python")
    elif flaw == "moved":
        checkout.folder = checkout.folder.rename(checkout.folder.with_name("elsewhere"))
    elif flaw.startswith("no "):
        (programs / flaw.removeprefix("no ")).unlink()
    checkout.python("python3", "3.13")
    named = ["PYTHON=python3"] if flaw == "another named" else []
    assert checkout.make("run", *named) == ["venv 3.13", *INSTALL, *RUN]


def test_a_failed_install_goes_on_where_it_stopped(checkout):
    checkout.make("run", fails=True, PIP="1")
    assert checkout.make("run") == [*INSTALL, *RUN]


def test_torch_comes_first_from_its_index_which_is_remembered(checkout):
    torch = next(pin for pin in (ROOT / "requirements.lock").read_text().split() if "torch=" in pin)
    index = "http://127.0.0.1:9/cpu"
    first = f"pip install --no-deps --index-url {index} {torch}"
    checkout.make("run")
    assert checkout.make("run", f"TORCH_INDEX={index}") == ["venv 3.11", first, *INSTALL, *RUN]
    assert checkout.make("run", f"TORCH_INDEX={index}") == RUN
    os.utime(checkout.folder / ".venv/ready", (0, 0))
    assert checkout.make("run") == [first, *INSTALL, *RUN]


def test_only_silence_leads_to_simulated_data(checkout):
    assert checkout.make("run", FETCH="69")[-1] == "haarbeat stage all cohort=simulated"
    assert checkout.make("run", fails=True, FETCH="1") == ["haarbeat fetch"]


@pytest.mark.parametrize("has_git", [False, True])
def test_a_source_archive_runs_dvc_without_git(checkout, has_git):
    if has_git:
        (checkout.folder / ".git").mkdir()
    checkout.make("run")
    assert checkout.make("run") == RUN
    settings = [file.read_text() for file in checkout.folder.glob(".dvc/config.local")]
    assert settings == ([] if has_git else ["[core]\n    no_scm = true\n"])


@pytest.mark.parametrize(
    ("gpu", "old"), [("7.0, 580.65", True), ("8.0, 535.2", True), ("12.0, 580.65.06", False)]
)
def test_an_old_gpu_or_driver_is_told_of_torch_index(checkout, gpu, old):
    checkout.script(checkout.stubs / "nvidia-smi", f"#!/bin/sh\necho '{gpu}'\n")
    assert checkout.make("run")[-3:] == RUN
    assert ("give TORCH_INDEX" in checkout.printed) == old


def test_the_lock_suits_every_supported_python():
    pins = dict(line.split("==") for line in (ROOT / "requirements.lock").read_text().split())
    installed = (found for name in pins for found in metadata.distributions(name=name))
    limits = {one.name: one.metadata.get("Requires-Python") or "" for one in installed}
    assert len(limits) > 100
    for version in ("3.11.2", "3.12.3", "3.13.5"):  # of Debian 12, Ubuntu 24.04 and Debian 13
        assert not [name for name, limit in limits.items() if version not in SpecifierSet(limit)]
