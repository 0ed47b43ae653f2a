import shutil
from pathlib import Path

import pytest

from haarbeat.core.files import write_text
from haarbeat.pipeline.store import uses
from haarbeat.pipeline.store.cache import Cache
from haarbeat.pipeline.store.output import Output
from haarbeat.pipeline.store.run_locks import RunLocks
from haarbeat.pipeline.store.workspace import Workspace


def inner(folder, name):
    (folder / "name").write_text(name)


def outer(folder, name):
    Cache(Workspace.find().cache)(inner)(name)


def save_result(name, folder):
    Cache(Workspace.find().cache)(outer)(name)
    with Output(Path(folder), "run").writing() as draft:
        write_text(draft / "run.json", "{}")


def held():
    return sorted(file.read_text() for file in Path("data/cache").glob("inner-*/name"))


@pytest.fixture(autouse=True)
def workspace(isolated, tmp_path, monkeypatch):
    (tmp_path / "first").mkdir()
    monkeypatch.chdir(tmp_path / "first")
    uses._used.clear()


def test_it_lists_first_and_prunes_only_what_no_result_needs(haarbeat, tmp_path, monkeypatch):
    for name, folder in (("kept", "gone"), ("replaced", "a"), ("kept", "a"), ("deleted", "gone")):
        save_result(name, folder)
    shutil.rmtree("gone")
    monkeypatch.chdir(Path.cwd().rename(tmp_path / "moved"))
    assert "Add --prune to delete 0.0 MB (cache entries: 4;" in haarbeat("cache")
    assert held() == ["deleted", "kept", "replaced"]
    haarbeat("cache", "--prune")
    assert held() == ["kept"] and "nothing to prune" in haarbeat("cache")
    haarbeat("cache", "--prune", "--all")
    assert held() == [] and Path("a/run.json").exists()


def test_a_stages_runs_keep_their_entries(haarbeat):
    with Output(Path("results/train"), "stage").writing() as draft:
        save_result("kept", draft / "00-tree")
    assert "nothing to prune" in haarbeat("cache")


def test_a_users_files_in_the_cache_stay(haarbeat):
    entry = Cache(Workspace.find().cache)(inner)("unused")
    mine = [entry / "notes.txt", entry.with_name("mine-0123456789abcdef") / "a", entry.parent / "b"]
    for file in mine:
        write_text(file, "mine")
    haarbeat("cache", "--prune", "--all")
    assert held() == [] and all(file.exists() for file in mine)


def test_nothing_is_pruned_during_a_run(haarbeat):
    Cache(Workspace.find().cache)(inner)("in use")
    with RunLocks(Workspace.find().store).new():
        assert "in progress" in haarbeat("cache", "--prune", status=1)
    assert held() == ["in use"]
