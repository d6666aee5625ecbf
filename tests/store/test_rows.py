import dataclasses

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import raypso
from raypso.api.keywords import study_of
from raypso.errors import Cause, Failure
from raypso.evaluation.outputs import as_columns
from raypso.store.rows import Rows
from raypso.study.evaluated import Evaluated
from raypso.trials.batches import Designs, Entry

VARIABLES = [
    {"low": -1, "high": 1},
    {"low": -1, "high": 1, "size": 1},
    {"low": 0, "high": 9, "type": "int", "size": 3},
    {"type": "bool"},
    {"type": "bool", "size": 11},
    {"type": "permutation", "size": 4},
    {"choices": [1, 2.5, 7]},
    {"choices": [1, 20], "size": 2},
    {"choices": [True, False]},
    {"choices": ["a", "bc"]},
]
EXTRAS = [{}, {}, {}, {"mass": 1.5}, {"heat": 2.5}, {"mass": True}, {"mass": "é"}, {"wave": [1.0]}]
NAMES = ["", "ab", "cd", "é", "éa", "a longer one"]


@given(st.lists(st.sampled_from(VARIABLES), min_size=1, max_size=3), st.integers(0, 1000))
def test_an_entry_comes_back_from_its_rows(variables, seed):
    named = {f"v{index}": variable for index, variable in enumerate(variables)}
    study = study_of(None, named, {"constraints": {"gap": {"max": 0}}, "max_evals": 1})
    rows, rng = Rows(study), np.random.default_rng(seed)
    for _ in range(5):
        count, extra = rng.choice([1, 2, 12]), rng.choice(EXTRAS)
        outputs = as_columns([{"value": rng.normal(), "gap": rng.normal()} | extra for _ in range(count)])
        failures = {0: Failure("too slow", Cause("timeout"))} if rng.random() < 0.1 else {}
        x = rng.random((count, study.task().dimensions))
        score = study.scorer.judge(outputs, study.space.decode(x), failures=failures)
        done = Evaluated.of(np.arange(count), score, *rng.random((2, count)), node=str(rng.choice(NAMES[:2])))
        done.workers = rng.choice(NAMES, count).tolist()
        designs = Designs(done.ids, x, study.space.decode(x), *rng.integers(9, size=(2, count)))
        entry = Entry(done, designs, np.zeros(count, int))
        back = rows.entry(pa.table(rows.batch(entry)))
        np.testing.assert_equal(back[1:], entry[1:])
        np.testing.assert_equal(dataclasses.asdict(back.evaluated), dataclasses.asdict(done))


@pytest.mark.parametrize("on_disk", [False, True])
@pytest.mark.parametrize("size", [None, 2])
@pytest.mark.parametrize("choices", [[2**70, 1], [2**62 + 1, 1], [2**53 + 1, 1.5], [1e300, 1]], ids=str)
def test_a_choice_that_no_arrow_number_holds_is_recorded_exactly(tmp_path, choices, size, on_disk):
    def distance(p):
        return sum(c != choices[0] for c in np.array(p["c"], object).ravel())

    variables = {"c": {"choices": choices, "size": size}}
    result = raypso.minimize(distance, variables, workers=0, run_dir=tmp_path if on_disk else None)
    assert result.fun == distance(result.params) == 0
    assert len(result.evaluations) == 2 ** (size or 1)
