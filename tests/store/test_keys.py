"""A key changes with all that a step runs or reads, and with nothing else."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import config_of

from haarbeat.core import code, extension
from haarbeat.core.code import Code, code_digest
from haarbeat.core.settings import Settings
from haarbeat.pipeline.store import cache
from haarbeat.pipeline.store.cache import Entry
from haarbeat.pipeline.store.keys import key

PROTOCOL = """
from haarbeat.extend import Protocol
class Mine(Protocol):
    file: str = ""
    def tests(self, windows):
        return 1
"""


def step(folder, *arguments):
    (folder / "result").write_text("built")


def key_of(*arguments):
    return key(step, *arguments)


@pytest.fixture
def own(tmp_path, monkeypatch):
    """Write a user's module."""
    monkeypatch.syspath_prepend(tmp_path)

    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def copy(tmp_path, monkeypatch):
    """A copy of haarbeat's source, which stands in for it."""
    place, unneeded = code._place, shutil.ignore_patterns("__pycache__", "*.safetensors")
    folder = shutil.copytree(place("haarbeat"), tmp_path / "haarbeat", ignore=unneeded)
    monkeypatch.setattr(code, "_place", lambda top: folder if top == "haarbeat" else place(top))
    return folder


def test_comments_and_docstrings_count_in_no_module(copy):
    before = Code.of("haarbeat.cli")
    for module, file in before.files.items():
        if b"__doc__" not in file.read_bytes():
            text = re.sub(r'(\A|:\n +)"""', r'\1"""Edited. ', file.read_text())
            file.write_text(f"# A comment on {module}.\n\n{text}\n# Another.\n")
    assert len(before.files) > 200 and Code.of("haarbeat.cli").digest == before.digest


def test_our_code_and_a_librarys_version_count(copy, monkeypatch):
    name, digests = "haarbeat.cohorts.cohort", set()
    imported_by_name = next(copy.glob("readers/**/dicom.py"))
    for file in (copy / "core/leads.py", imported_by_name):
        digests.add(Code.of(name).digest)
        file.write_text(file.read_text() + "EDITED = True\n")
    digests.add(Code.of(name).digest)
    monkeypatch.setattr(code, "_version", lambda top: "99")
    assert len({*digests, Code.of(name).digest}) == 4


@pytest.mark.parametrize(
    ("before", "after", "same"),
    [
        ("def f():\n  return 1", 'def f():\n    """Doc."""\n    return (1)  # one\n', True),
        ("class A:\n  pass", 'class A:\n  "Doc."', True),
        ("x = '# a'", "x = '# b'", False),
        ('x = """a"""', 'x = """b"""', False),
        ("x = 1", "x = 1.0", False),
        ('"4"\nx = int(__doc__)', '"5"\nx = int(__doc__)', False),
        ("if x:\n  a()\n  b()", "if x:\n  a()\nb()", False),
    ],
)
def test_only_a_users_code_counts(own, before, after, same):
    digests = [code_digest("edited.f") for text in (before, after) if own("edited.py", text)]
    assert (digests[0] == digests[1]) == same


@pytest.mark.parametrize(
    "line",
    [
        "from kit.deep import helper",
        "import kit.deep.helper as helper",
        "def f():\n  from .deep.helper import X",
        "import importlib\nimportlib.import_module('kit.deep.helper')",
        "__import__(name)",
    ],
)
def test_a_helper_counts_however_it_is_imported(own, line):
    own("kit/main.py", line)
    digests = {code_digest("kit.main.f") for x in "12" if own("kit/deep/helper.py", f"X = {x}")}
    assert len(digests) == 2


class Nested(Settings):
    target: str = "lvef"
    callbacks: dict | None = None


@pytest.mark.parametrize(
    "note",
    [
        {"_target_": "notes.Note"},
        {"_target_": "builtins.list", "steps": [{"_target_": "notes.Note"}]},
        {"_target_": "hydra.utils.get_class", "path": "notes.Note"},
    ],
)
def test_a_nested_target_brings_its_code(own, note):
    settings = Nested(callbacks={"note": note})
    assert len({key_of(settings) for x in "12" if own("notes.py", f"Note = {x}")}) == 2


def test_a_setting_called_target_is_no_module(own):
    assert len({key_of(Nested()) for x in "12" if own("lvef.py", f"X = {x}")}) == 1


def test_the_order_of_callbacks_counts():
    assert key_of(Nested(callbacks={"a": 1, "b": 2})) != key_of(Nested(callbacks={"b": 2, "a": 1}))


def test_a_users_protocol_counts_with_the_file_that_it_names(own):
    def protocol():
        return config_of("+protocol._target_=my_split.Mine", f"+protocol.file='{folds}'").protocol

    folds, _ = own("folds.csv", "1"), own("my_split.py", PROTOCOL)
    keys = [key_of(protocol()), key_of(protocol())]
    own("folds.csv", "2")
    keys.append(key_of(old := protocol()))
    own("my_split.py", PROTOCOL.replace("1", "2"))
    keys += [key_of(old), key_of(protocol())]  # the old object still runs the old code
    assert keys[0] == keys[1] and len(set(keys)) == 4


def test_an_edit_that_keeps_size_and_time_runs_the_new_code(own, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    for value in (1, 2):
        os.utime(own("same_size.py", f"X = {value}"), (1e9, 1e9))
        assert extension.resolve("same_size.X") == value


def test_a_class_in_the_running_script_counts(own):
    script = "from haarbeat.core.code import code_digest\nprint(code_digest('__main__.Net'))\n"
    files = (own("script.py", script + end) for end in ("", "# A comment.", "X = 1"))
    first, commented, edited = (subprocess.check_output([sys.executable, f]) for f in files)
    assert first == commented != edited


def test_arrays_and_tables_count_by_type_and_value():
    zeros, texts = np.zeros(4, np.int32), ["a" * 30, "b"]
    values = [zeros, zeros.view(np.float32), zeros.reshape(2, 2), np.array(texts, object)]
    values += [pd.DataFrame({name: texts}) for name in "xy"] + [pd.DataFrame({"x": texts[::-1]})]
    assert len(set(map(key_of, values))) == len(values)
    assert key_of(np.array(["".join("a" * 15) * 2, "b"], object)) == key_of(values[3])


@pytest.mark.parametrize("large", [0, 99])
def test_damage_is_found_in_an_entry_of_any_size(tmp_path, monkeypatch, large):
    monkeypatch.setattr(cache, "LARGE_BYTES", large * 99)
    file = Entry.of(tmp_path, step).ensure() / "result"
    file.write_text("wrong")
    os.utime(file, (0, 0))
    assert (Entry.of(tmp_path, step).ensure() / "result").read_text() == "built"
