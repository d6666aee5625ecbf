import pickle

import pytest

import raypso
from raypso.study.loading import load_study
from tests.support import write_study

STUDY = """
    [problem]
    objective = "model.py:cost"
    rules = ["sum(open[0:]) == 2", "{}"]
    [variables]
    open = {{ type = "bool", size = 4 }}
    [run]
    workers = 0
    max_evals = 2
"""
MODEL = """
    def cost(p):
        assert radial(p)
        return p["open"] @ [1, 2, 4, 8]

    def radial(p):
        return not p["open"][int(open("bridge.txt").read())]
"""


def test_a_studys_rule_may_name_a_function_also_on_resume(tmp_path):
    file = write_study(tmp_path / "study", STUDY.format("model.py:radial"), MODEL)
    (file.parent / "bridge.txt").write_text("0")
    raypso.run(file, run_dir=tmp_path / "run", algorithm="pso")
    result = raypso.resume(tmp_path / "run", max_evals=20)
    assert (result.fun, result.evaluations["status"].to_pylist()) == (6, ["ok"] * 3)
    (study := load_study(file)).rules.check()
    assert pickle.loads(pickle.dumps(study.without_code())).size == 3


@pytest.mark.parametrize(
    ("rule", "message"),
    [("model.py:radail", "Did you mean radial"), ("absent.py:f", "there is no file absent.py")],
)
def test_a_function_that_is_not_there_is_refused_before_the_run(tmp_path, rule, message):
    with pytest.raises(raypso.InputError, match=rf"problem\.rules\[1\]: .*{message}"):
        raypso.run(write_study(tmp_path, STUDY.format(rule), MODEL), run_dir=tmp_path / "run")
