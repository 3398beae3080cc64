"""Whatever stops a run, the earlier results stay whole."""

import errno
import os
import signal
from pathlib import Path

import psutil
import pytest
from helpers import telemetry
from helpers.networks import hillside, line, works

import remanso
from remanso._internal.common.progress import ignore_progress
from remanso._internal.monitoring import collector
from remanso._internal.optimization import worker_pool
from remanso._internal.reporting import output_folder
from remanso._internal.study import batch
from remanso._internal.study.load_inputs import load_study_inputs, read_study_request

OLD = {"a.txt": b"old a", "b.txt": b"old b", "mine.txt": b"notes"}
NEW = {"a.txt": b"new a", "b.txt": b"new b", "town/c.txt": b"new c"}


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def folder(tmp_path):
    output_folder.write_output_files_atomically(tmp_path / "out", OLD)
    return tmp_path / "out"


def at_call(monkeypatch, owner, name, numbers, event):
    """`event` happens before those calls of a function, counted from 1."""
    real, calls = getattr(owner, name), []

    def counted(*arguments, **options):
        calls.append(arguments)
        if len(calls) in numbers:
            event(*arguments)
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, counted)


def locked(path, *_):
    raise PermissionError(errno.EACCES, "in use", str(path))


def full(*_):
    raise OSError(errno.ENOSPC, "full")


def ctrl_c(*_):
    signal.default_int_handler(signal.SIGINT, None)


@pytest.mark.parametrize("move", range(1, 6))
def test_a_file_that_will_not_move(folder, monkeypatch, move):
    at_call(monkeypatch, Path, "rename", [move], locked)
    with pytest.raises(remanso.InputError, match=r"[abc]\.txt: cannot be written"):
        output_folder.write_output_files_atomically(folder, NEW)
    assert contents(folder) == OLD
    assert sorted(path.name for path in folder.iterdir()) == sorted(OLD)


def test_earlier_results_that_cannot_be_put_back_are_kept(folder, monkeypatch):
    at_call(monkeypatch, Path, "rename", range(3, 9), locked)
    with pytest.raises(remanso.InputError, match="move them back"):
        output_folder.write_output_files_atomically(folder, NEW)
    output_folder.remove_abandoned_staging_folders(folder, older_than_s=0)
    assert set(OLD.values()) <= set(contents(folder).values())


@pytest.mark.parametrize(("event", "raised"), [(full, remanso.InputError), (ctrl_c, KeyboardInterrupt)])
@pytest.mark.parametrize("file", [1, 3])
def test_stopped_while_the_new_files_are_written(folder, monkeypatch, event, raised, file):
    at_call(monkeypatch, os, "fsync", [file], event)
    with pytest.raises(raised):
        output_folder.write_output_files_atomically(folder, NEW)
    assert contents(folder) == OLD


@pytest.mark.parametrize("move", [1, 3, 5])
def test_ctrl_c_waits_until_all_the_files_are_in_place(folder, monkeypatch, move):
    at_call(monkeypatch, Path, "rename", [move], lambda *_: signal.raise_signal(signal.SIGINT))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            output_folder.write_output_files_atomically(folder, NEW)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert contents(folder) == OLD | NEW


def test_what_a_killed_process_left_is_swept_away_once_it_is_old(folder, save):
    abandoned, recent = (save("x", f"out/.remanso-0000000{number}/new/a.txt") for number in (1, 2))
    os.utime(abandoned.parents[1], (0, 0))
    output_folder.write_output_files_atomically(folder, NEW)
    assert (abandoned.exists(), recent.exists()) == (False, True)


@pytest.mark.parametrize(
    ("event", "status", "words"),
    [
        (full, 2, "Free some disk space"),
        (ctrl_c, 130, "Interrupted"),
        (lambda *_: bytearray(2**62), 2, "memory. Close other programs"),
    ],
)
def test_a_study_that_is_stopped_says_why(command, save, folder, monkeypatch, event, status, words):
    model = save(line())
    at_call(monkeypatch, Path, "write_bytes", [1], event)
    found, out, err = command("study", model, "--out", folder)
    assert (found, out, contents(folder)) == (status, "", OLD)
    assert words in err


def test_a_report_that_is_open_is_refused_before_any_work(refusal, save, folder, monkeypatch):
    model, report, real = save(line()), save("signed", "out/report.docx"), Path.open
    monkeypatch.setattr(
        Path, "open", lambda path, *how, **more: (locked if path == report else real)(path, *how, **more)
    )
    err = refusal("study", model, "--out", folder)
    assert "report.docx: this file is to be replaced, but it is open" in err
    assert "Simulating" not in err


def test_a_geopackage_that_qgis_has_open_is_not_replaced(refusal, save, folder):
    save("layers", "out/plan.gpkg"), save("log", "out/plan.gpkg-wal")
    assert "plan.gpkg: this file is to be replaced" in refusal("study", save(line()), "--out", folder)


def kill_workers():
    workers = [child for child in psutil.Process().children() if "loky" in " ".join(child.cmdline())]
    for worker in (child for child in workers if "resource_tracker" not in " ".join(child.cmdline())):
        worker.kill()
        yield worker


@pytest.mark.slow
def test_a_killed_worker_does_not_change_the_plan(quick, save, monkeypatch):
    model, killed = save(hillside()), []
    alone = remanso.study(model, max_valves=2, max_closures=2)
    monkeypatch.setenv("REMANSO_CORES", "2")
    monkeypatch.setattr(worker_pool, "_WORTH_SHARING", 0)
    at_call(monkeypatch, worker_pool, "_awaitable", [1], lambda _: killed.extend(kill_workers()))
    assert works(remanso.study(model, max_valves=2, max_closures=2)) == works(alone)
    assert killed


class Fatal(batch.BatchStudyJob):
    def __reduce__(self):
        return os._exit, (1,)


@pytest.mark.slow
def test_a_town_that_kills_its_worker_does_not_stop_the_others(save, monkeypatch):
    monkeypatch.setenv("REMANSO_CORES", "2")
    job = load_study_inputs(
        read_study_request(save(line()), {"max_valves": 0, "max_closures": 0}, "en"), ignore_progress
    )
    jobs = [Fatal("bad", job, None), batch.BatchStudyJob("good", job, None)]
    answers = {answer.name: answer for answer, _ in batch.run_studies_in_parallel(jobs, None)}
    assert "model.inp: the process that studied this model was ended" in answers["bad"].findings[0].text("en")
    assert answers["good"].saving.m3_per_day == 0


@pytest.mark.slow
def test_a_second_collector_is_refused_until_the_first_has_gone(refusal, save):
    file = save(telemetry.district(), "monitor.toml")
    with collector._hold_single_collector_lock(file.with_suffix(".db")):
        assert "monitor.db: another `remanso monitor run`" in refusal("monitor run", file)
    with collector._hold_single_collector_lock(file.with_suffix(".db")):
        assert file.with_suffix(".db").is_file()


@pytest.mark.parametrize(
    ("event", "words"), [(full, "the disk is full"), (lambda *_: bytearray(2**62), "out of memory")]
)
def test_a_machine_that_gives_out_while_the_report_is_made(quick, refusal, save, folder, monkeypatch, event, words):
    monkeypatch.setattr("remanso._internal.reporting.export._render_study_office_and_gis_files", event)
    assert words in refusal("study --max-valves 0 --out", folder, save(line()))
    assert contents(folder) == OLD
