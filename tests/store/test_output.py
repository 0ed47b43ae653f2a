import shutil
import threading
from pathlib import Path

import pytest

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import write_json, write_text
from haarbeat.pipeline.run.folder import run_output, sweep_output
from haarbeat.pipeline.store.output import Output

RELEASED = Path(__file__).parents[1] / "released"
OLD_RUNS = sorted(file.parent for file in RELEASED.glob("*/runs*/**/run.json"))


def write(output, *names, text="new", **options):
    with output.writing(**options) as draft:
        for name in names:
            write_text(draft / name, text)


def visible(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and file.name[0] != ".")
    return {file.relative_to(folder).as_posix() for file in files}


def test_a_result_replaces_the_earlier_one_and_spares_other_files(tmp_path):
    output = Output(tmp_path, "report")
    write(output, "page.html", "tables/old.csv", "figures/old.png")
    write_text(tmp_path / "figures/mine.png", "mine")
    write(output, "page.html", "figures/new.png")
    assert visible(tmp_path) == {"page.html", "figures/mine.png", "figures/new.png"}
    assert not (tmp_path / "tables").exists()
    assert output.files() == [tmp_path / "figures/new.png", tmp_path / "page.html"]


@pytest.mark.parametrize("name", ["patients.csv", "run.json"])
def test_a_users_file_is_refused_before_the_work(tmp_path, name):
    write_text(tmp_path / name, '{"name": "another tool"}')
    with pytest.raises(HaarbeatError, match=f"{name} would be overwritten.*run_dir"):
        run_output(tmp_path).check()
    assert [file.name for file in tmp_path.iterdir()] == [name]


def test_an_edited_file_is_the_users(tmp_path):
    output = Output.of_file(tmp_path / "scores [1].csv", "--out")
    write(output, "scores [1].csv")
    write(output, "scores [1].csv")
    write_text(tmp_path / "scores [1].csv", "edited")
    with pytest.raises(HaarbeatError, match="was changed"):
        write(output, "scores [1].csv")
    assert (tmp_path / "scores [1].csv").read_text() == "edited"


def test_a_failure_or_a_late_refusal_keeps_the_earlier_result(tmp_path):
    output = Output(tmp_path, "report")
    write(output, "a", text="old")
    write_text(tmp_path / "b", "mine")
    with pytest.raises(HaarbeatError, match="b would be overwritten"):
        write(output, "a", "b")
    with pytest.raises(ZeroDivisionError), output.writing() as draft:
        write_text(draft / "a", str(1 / 0))
    assert [(tmp_path / name).read_text() for name in "ab"] == ["old", "mine"]
    assert sorted(file.name for file in tmp_path.iterdir()) == [".report.haarbeat", "a", "b"]


def test_a_check_leaves_no_folder(tmp_path):
    run_output(tmp_path / "a/b").check()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("run", OLD_RUNS, ids=lambda run: run.name)
def test_a_released_run_is_replaced_whole(tmp_path, run):
    shutil.copytree(run, tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile)
    shutil.rmtree(tmp_path / "export", ignore_errors=True)  # another command's result
    write_text(tmp_path / "model/notes.txt", "mine")
    write_text(tmp_path / "figures/mine.png", "mine")
    write(run_output(tmp_path), "run.json")
    assert visible(tmp_path) == {"run.json", "model/notes.txt", "figures/mine.png"}


def test_a_sweep_removes_only_the_earlier_sweeps_runs(tmp_path):
    for name in ("00-tree", "01-dnn", "02-baseline"):
        with run_output(tmp_path / name).writing() as draft:
            write_json(draft / "run.json", {"name": name[3:].replace("baseline", "tree")})
    write_text(tmp_path / "00-tree/notes.txt", "mine")
    write(sweep_output(tmp_path), "comparison.csv", in_place=True)
    assert visible(tmp_path) == {"comparison.csv", "00-tree/notes.txt", "02-baseline/run.json"}


def test_a_sweep_and_its_report_share_a_folder(tmp_path):
    for _ in range(2):
        write(sweep_output(tmp_path), "comparison.csv", "comparison.png", in_place=True)
        write(Output(tmp_path, "report", ["comparison.png"]), "report.html", "comparison.png")
    assert visible(tmp_path) == {"comparison.csv", "comparison.png", "report.html"}
    write(run_output(tmp_path), "report.html", text="of the run")
    assert (tmp_path / "report.html").read_text() == "of the run"


def test_two_writers_leave_one_whole_result(tmp_path):
    names = [f"{number}.txt" for number in range(30)]
    output = Output(tmp_path / "out", "stage")
    writers = [
        threading.Thread(target=write, args=[output, *names], kwargs={"text": text})
        for text in "abcd"
    ]
    for writer in writers:
        writer.start()
    for writer in writers:
        writer.join()
    assert len({(tmp_path / "out" / name).read_text() for name in names}) == 1
