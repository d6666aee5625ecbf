import json
import sys

import pytest

from raypso.errors import Cause, EvaluationError, InputError

SCRIPT = "#!/bin/sh\necho cost = $1\n"


def test_the_folder_holds_the_deck_the_parameters_and_the_output(bench):
    bench.write("in put/größe.txt", "cost = {{x}}\r\n")
    bench.write("lib/deep/a.lib", "{{x}}")
    bench.write("b.mod", "b")
    bench.write("../shared.lib", "c")
    params = {"x": 1 / 3, "v": [1, 2]}
    files = ["lib", "*.mod", "../shared.lib"]
    outputs = bench.run(["cat", "in put/größe.txt"], params, templates=["in put\\größe.txt"], files=files)
    held = {str(p.relative_to(bench.workdir)): p.read_bytes() for p in bench.workdir.rglob("*.*")}
    assert outputs == {"cost": 1 / 3}
    assert json.loads(held.pop("params.json")) == params
    assert held == {
        "in put/größe.txt": b"cost = 0.3333333333333333\r\n",
        "lib/deep/a.lib": b"{{x}}",
        "b.mod": b"b",
        "shared.lib": b"c",
        "stdout.txt": b"cost = 0.3333333333333333\r\n",
        "stderr.txt": b"",
    }


def test_values_reach_the_program_as_arguments_that_no_shell_has_seen(bench):
    params = {"word": "a b; $(touch hit) * {{v}}", "v": [1.5, 2.5]}
    bench.run(["printf", "<%s>", "{{word}}", "{{v}}", "-v={{v[1]}}"], params, required=[])
    assert (bench.workdir / "stdout.txt").read_text() == f"<{params['word']}><1.5><2.5><-v=2.5>"


def test_shell_syntax_is_a_plain_argument_and_a_failure_says_so(bench):
    with pytest.raises(EvaluationError, match="No shell is used, so > is a plain argument"):
        bench.run(["echo", "done", ">", "out"])
    assert not (bench.workdir / "out").exists()


def test_parameters_left_by_a_run_by_hand_are_not_used(bench):
    bench.write("params.json", '{"cost": 1}')
    assert bench.run(["cat", "params.json"], {"cost": 2}) == {"cost": 2}


@pytest.mark.parametrize("mode", [0o644, 0o755])
@pytest.mark.parametrize("listed", [{}, {"files": ["bin"]}, {"templates": ["bin/sim"]}])
def test_a_program_in_the_studys_folder_runs_listed_or_not(bench, mode, listed):
    bench.write("bin/sim", SCRIPT).chmod(mode)
    assert bench.run(["./bin/sim", "{{x}}"], {"x": 2}, **listed) == {"cost": 2}


@pytest.mark.parametrize("script", ["sim.py", "../sim.py"])
def test_a_script_named_in_an_argument_is_found(bench, script):
    bench.write(script, "import json; print('cost =', json.load(open('params.json'))['x'])")
    assert bench.run([sys.executable, script], {"x": 2}) == {"cost": 2}


@pytest.mark.parametrize(
    ("ending", "status", "cause"),
    [
        ("exit 3", "failed", "exited with status 3"),
        ("kill -SEGV $$", "crashed", "SIGSEGV"),
        ("sleep 600", "timeout", "timeout"),
    ],
)
def test_a_failure_has_its_status_its_cause_and_its_logs(bench, ending, status, cause):
    script = f"echo cost = 1; printf 'mesh is torn \\351\\n' >&2; {ending}"
    with pytest.raises(EvaluationError, match=rf"(?s){cause}.*mesh is torn") as caught:
        bench.run(["sh", "-c", script], timeout=3 if status == "timeout" else 60)
    assert caught.value.cause is Cause(status)
    assert "\ufffd".encode() in str(caught.value).encode()
    assert (bench.workdir / "stderr.txt").read_bytes() == b"mesh is torn \xe9\n"


@pytest.mark.parametrize(
    ("command", "problem", "message"),
    [
        (["cat"], {"templates": ["amp.cri"]}, r"templates: there is no file amp\.cri.*mean amp\.cir"),
        (["cat"], {"files": ["*.lib"]}, r"files: there is no file \*\.lib"),
        (["cat"], {"files": ["."]}, r"files: \. holds the study"),
        (["cat", "amp.cir"], {}, r"templates: amp\.cir has placeholders"),
        (["echo", "{{y}}"], {}, r"command: \{\{y\}\} is not a variable"),
        (["cat"], {"files": ["params.json"]}, "files: raypso writes"),
        (["no-such-simulator"], {}, "command: .*not found.*PATH"),
        (["cat amp.cir"], {}, "command: .*its own item"),
        (["./dos.sh"], {}, "command: .*Windows line ends"),
        (["./bare.py"], {}, "command: .*no #! line"),
    ],
)
def test_a_bad_study_is_refused_before_anything_runs(bench, command, problem, message):
    bench.write("amp.cir", "{{x}}")
    bench.write("dos.sh", SCRIPT.replace("\n", "\r\n"))
    bench.write("bare.py", "print(1)")
    with pytest.raises(InputError, match=rf"^problem\.{message}"):
        bench.build(command, {"x": 1}, **problem).check_program()


@pytest.mark.parametrize(
    ("text", "unused"),
    [
        ("R1 a b {{x}}\nR2 b c {{v}}", []),
        ("R1 a b {{v[1]}}", ["x", "v[0]"]),
        ("* R1 a b {{x}}\nR2 b c {{v}} ; was {{x}}", ["x"]),
        ("shell python read.py params.json", []),
    ],
)
def test_the_variables_that_no_netlist_line_uses_are_known(bench, text, unused):
    bench.write("a.cir", text)
    built = bench.build(["ngspice", "-b", "a.cir"], {"x": 1, "v": [1, 2]}, templates=["a.cir"])
    assert built.unused(["x", "v"]) == unused
