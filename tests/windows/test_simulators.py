"""Batch files, paths and process trees, without Ray."""

import json
import os

import psutil
import pytest

import raypso
from raypso.evaluation.command import batch
from tests.support import INLINE, alive, cli, wait_for, write_study
from tests.windows.support import HANG, PYTHON, hung, in_a_console, press_ctrl_c, started_by, wait_until_gone


def study(folder, problem, variables="a = [0, 1]", model=None):
    file = write_study(folder, "", model)
    file.write_text(f"[problem]\n{problem}\n[variables]\n{variables}\n", encoding="utf-8")
    return file


def command(*words):
    return f"command = {json.dumps(list(map(str, words)))}"


def only_row(result):
    (row,) = result.evaluations.to_pylist()
    return row


@pytest.mark.parametrize("name", ["run.bat", "run", "RUN.BAT", r".\run.bat"])
def test_a_batch_file_that_is_a_template_is_filled_in_although_it_lies_in_the_working_directory(folder, name):
    (folder / "run.bat").write_bytes(b"@echo off\r\necho value = {{a}}\r\n")
    result = raypso.run(study(folder, f"{command(name)}\ntemplates = ['run.bat']"), max_evals=3, **INLINE)
    assert result.nfev == 3 and result.fun == result.params["a"]


def test_paths_may_have_spaces_and_backslashes(folder, monkeypatch):
    (tools := folder.parent / "Sim & Co").mkdir()
    (tools / "sim.cmd").write_bytes(b'@echo off\r\nmkdir "my out"\r\ncopy %1 "my out\\result.txt"\r\n')
    (folder / "my decks").mkdir()
    (folder / "my decks/amp.in").write_bytes(b"value = {{a}}\r\n")
    monkeypatch.setenv("DISK", str(folder.parent / "big disk"))
    files = r"templates = ['my decks\amp.in']" + "\n" + r"results = 'my out\result.txt'"
    monkeypatch.setenv("PATH", f"{tools};{os.environ['PATH']}")
    for program in (tools / "sim.cmd", r"..\Sim & Co\sim", "sim"):
        file = study(folder, command(program, r"my decks\amp.in") + f"\n{files}")
        result = raypso.run(file, max_evals=2, scratch=r"%DISK%\a", **INLINE)
        assert result.fun == result.params["a"]
        assert os.listdir(folder.parent / "big disk/a") == []  # noqa: PTH208


def test_a_batch_file_gets_its_arguments_as_text(folder):
    texts = ["a b", "x&echo value = -1", "<(1,2)|^>", "!OS!", "k=v", ""]
    (folder / "count.py").write_text(f"import sys; print('value =', int(sys.argv[2:] == {texts}))")
    (folder / "run.bat").write_text(f'@"{PYTHON}" count.py %1 %2 %3 %4 %5 %6 %7\n')
    file = study(folder, command("run.bat", "{{a}}", *texts) + "\nfiles = ['count.py']")
    assert raypso.run(file, max_evals=1, **INLINE).fun == 1


@pytest.mark.parametrize(
    ("word", "cwd", "cause"),
    [
        ("%OS%", "C:/", "act on its '%'"),
        ('a"b', "C:/", "in a template"),
        ("a", r"\\pc\share", "drive letter"),
    ],
)
def test_what_cmd_would_misread_is_refused(word, cwd, cause):
    with pytest.raises(raypso.errors.EvaluationError, match=cause):
        batch.command_line(["run.bat", word], cwd)


def test_a_batch_file_in_utf_16_is_refused(folder):
    (folder / "run.bat").write_text("echo value = %1", encoding="utf-16")
    with pytest.raises(raypso.InputError, match="UTF-16"):
        raypso.run(study(folder, command("run.bat", "{{a}}")), max_evals=1, **INLINE)


@pytest.mark.parametrize(
    ("code", "status", "words"),
    [(-1, "failed", "status 4294967295"), (0xC0000005 - 2**32, "crashed", "0xC0000005 (access violation)")],
)
def test_an_exception_of_windows_is_a_crash(folder, code, status, words):
    file = study(folder, command(PYTHON, "-c", f"import os; os._exit({code})", "{{a}}"))
    row = only_row(raypso.run(file, max_evals=1, retries=0, **INLINE))
    assert row["status"] == status and words in row["error"]


def hanging(folder, kind):
    (folder / "hang.py").write_text(HANG)
    argv = [PYTHON, str(folder / "hang.py"), "top", str(folder)]
    if kind == "objective":
        model = f"import subprocess\ndef cost(p): subprocess.run({argv!a})"
        return study(folder, "objective = 'model.py:cost'", model=model)
    (folder / "run.bat").write_text("@%1 %2 %3 %4\n")
    return study(folder, command("run.bat", *argv, "{{a}}"))


@pytest.mark.parametrize("kind", ["command", "objective"])
def test_a_timeout_ends_the_whole_tree(folder, kind):
    result = raypso.run(hanging(folder, kind), max_evals=1, timeout=8, **INLINE)
    assert only_row(result)["status"] == "timeout"
    (orphan,) = hung(folder)
    assert not alive(orphan)


@pytest.mark.parametrize(
    ("kind", "ending", "status"),
    [
        ("command", "ctrl-c", 130),
        ("command", "stop", 143),
        ("command", "kill", 1),
        ("objective", "stop", 143),
    ],
)
def test_the_end_of_a_run_ends_its_evaluation_and_charges_nothing(folder, kind, ending, status):
    with in_a_console("run", hanging(folder, kind), "--workers=0", "--out", r"my runs\a") as driver:
        orphan = psutil.Process(*wait_for(lambda: hung(folder)))
        started = started_by(driver)
        if ending == "stop":
            assert cli("stop", r"my runs\a", timeout=120).returncode == 0
        else:
            press_ctrl_c(driver) if ending == "ctrl-c" else driver.kill()
        assert driver.wait(60) == status
    if kind == "objective":  # the caller's own process is in no job, so this orphan is out of reach
        orphan.kill()
    wait_until_gone([orphan, *started])
    assert not list((folder.parent / "temp files").glob("raypso-*"))
    assert raypso.load(r"my runs\a").nfev == 0
    assert ending == "kill" or r'raypso resume "my runs\a"' in (folder / "console.txt").read_text()
