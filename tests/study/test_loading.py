import pytest

from raypso import InputError
from raypso.study.loading import load_study, parse_assignment
from tests.support import write_study

PROBLEM = '[problem]\nobjective = "model.py:f"\n'
STUDY = PROBLEM + "[variables]\nw = { low = 1, high = 2 }\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STUDY + "[run]\nmax_eval = 5", "run.max_eval is not a setting. Did you mean max_evals?"),
        (STUDY + "[rum]", "rum is not a setting. Did you mean run?"),
        (STUDY + "h = { low = 3, high = 2 }", "variables.h: low = 3 is above high = 2. Swap them."),
        (
            STUDY + "h = { low = 0, high = 2, log = true }",
            "variables.h: log = true needs low > 0, but low = 0",
        ),
        (STUDY + "h = { low = 0, hihg = 2 }", "variables.h.hihg is not a setting. Did you mean high?"),
        (STUDY + "h = { low = 0, high = inf }", "variables.h.high: needs a finite number"),
        (STUDY + 'h = { low = 0, high = "4.7M" }', "variables.h.high:"),
        (STUDY + "h = { low = false, high = 1 }", "variables.h.low: needs a number"),
        (STUDY + 'h = { low = 0.5, high = 2, type = "int" }', "needs whole low and high"),
        (STUDY + "h = { low = [0, 1], high = 2, size = 3 }", "low has 2 elements, but size is 3"),
        (STUDY + "h = { choices = [1, 1.0] }", "the same value twice"),
        (STUDY + "h = { choices = [] }", "choices is empty"),
        (STUDY + 'h = { type = "bool", low = 0 }', "do not apply to a bool"),
        (STUDY + 'h = { type = "permutation" }', "needs a size"),
        (STUDY + "h = { low = 0, high = 1, size = 1000000000000 }", "past the limit of 10,000 dimensions"),
        (STUDY + "h = 3", "variables.h: should be a table"),
        (STUDY + "[algorithm]\nparticles = 10000000", "algorithm.particles: should be less than or equal"),
        (STUDY + "[constraints]\ng = { min = 2, max = 1 }", "constraints.g: min = 2 is above max = 1"),
        (STUDY + "[constraints]\ng = { equals = 2 }", "equals and tolerance go together"),
        (STUDY + '[constraints]\na.b.min = 2\n"a.b".max = 3', "constraints.a.b is given twice"),
        (STUDY + '[derived]\ny = { expr = "2 * w" }', "derived.y: needs a formula in quotes"),
        (STUDY + "[run]\nmax_evals = 0", "run.max_evals: should be greater than or equal to 1"),
        (STUDY + "[run]\nmax_evals = 2.5", "run.max_evals: needs a whole number"),
        (STUDY + '[run]\nmax_time = "5min"', "run.max_time: needs a number of seconds"),
        (STUDY + "[run]\ntimeout = 01:30:00", "run.timeout: needs a number of seconds"),
        (STUDY + '[run]\nmode = "fast"', "run.mode: should be 'async' or 'sync', but it is 'fast'"),
        (STUDY + "[run]\nx0 = [{ w = 3 }]", "run.x0[0]: w = 3.0 is outside its range, 1 to 2"),
        (STUDY + "[run]\nx0 = [{ ww = 1 }]", "ww is not a variable. Did you mean w?"),
        (PROBLEM, "variables: the study needs a [variables] table"),
        (
            '[problem]\ncommand = "sim a"\n[variables]\nw = [0, 1]',
            "problem.command: needs a list of arguments",
        ),
        (PROBLEM + 'templates = ["a"]\n[variables]\nw = [0, 1]', "templates applies only with command"),
        pytest.param(STUDY + "#" * 3_000_000, "limit", id="too large"),
    ],
)
def test_a_bad_study_is_refused_with_the_file_the_key_and_the_fix(tmp_path, text, message):
    file = write_study(tmp_path, text)
    with pytest.raises(InputError) as refusal:
        load_study(file)
    assert str(refusal.value).startswith(str(file))
    assert message in str(refusal.value)


def test_letter_case_and_numbers_in_quotes_do_not_matter(tmp_path):
    clean = write_study(tmp_path / "a", STUDY + '[run]\nmode = "sync"\nmax_evals = 2000')
    typed = write_study(
        tmp_path / "b",
        '[Problem]\nObjective = "model.py:f"\n[VARIABLES]\nw = { Low = "1.0D+00", high = "2" }\n'
        '[Run]\nmode = "SYNC"\nmax_evals = 2e3',
    )
    assert load_study(typed).settings == load_study(clean).settings


def test_overrides_reach_any_key(tmp_path):
    overrides = dict(map(parse_assignment, ["run.mode=sync", "variables.w.high=7", "algorithm.c1=[1, 2]"]))
    settings = load_study(write_study(tmp_path, STUDY), overrides).settings
    assert (settings.run.mode, settings.variables["w"].high) == ("sync", 7)
    assert settings.algorithm.options == {"c1": [1, 2]}


@pytest.mark.parametrize("written", ["ac.gain", '"ac.gain"'])
def test_an_outputs_dotted_name_needs_no_quotes(tmp_path, written):
    tables = f'[constraints]\n{written} = {{ min = 1, max = 9 }}\n[units]\n{written} = "dB"\n'
    file = write_study(tmp_path, f'{STUDY}{tables}[derived]\n{written} = "2 * w"')
    settings = load_study(file, {"constraints.ac.gain.min": 4, 'constraints."v.*"': {"max": 2}}).settings
    limits = {name: (limit.min, limit.max) for name, limit in settings.constraints.items()}
    assert limits == {"ac.gain": (4, 9), "v.*": (None, 2)}
    assert (settings.units, settings.derived) == ({"ac.gain": "dB"}, {"ac.gain": "2 * w"})
