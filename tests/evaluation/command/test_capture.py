import tracemalloc

import pytest

from raypso.errors import EvaluationError
from raypso.evaluation.command import capture


def noise(size):
    return f"yes 'still working on it' | head -c {size}; echo"


@pytest.mark.slow
def test_a_gigabyte_of_output_takes_little_memory_or_disk(bench):
    tracemalloc.start()
    try:
        outputs = bench.run(["sh", "-c", f"echo first; {noise(2**30)}; echo cost = 2"], timeout=500)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    kept = (bench.workdir / "stdout.txt").read_text()
    assert outputs == {"cost": 2}
    assert peak < 64 * 2**20
    assert len(kept) < 9 * 2**20
    assert kept.startswith("first\n")
    assert "left out" in kept
    assert kept.endswith("cost = 2\n")


@pytest.mark.parametrize("line", ["cost = 25", '{"cost": 25}'])
@pytest.mark.parametrize("offset", [0, 2**17 - 14, 2**17 - 19])  # in one block, and across two
def test_the_last_value_counts_even_far_before_the_end(bench, line, offset):
    script = f"echo cost = 1; {noise(offset)}; echo '{line}'; {noise(2**24)}"
    assert bench.run(["sh", "-c", script]) == {"cost": 25}


def test_a_pattern_that_needs_the_dropped_part_names_the_limit(bench):
    with pytest.raises(EvaluationError, match="last 8 MiB"):
        bench.run(["sh", "-c", f"echo Cost: 1; {noise(2**24)}"], outputs={"cost": r"Cost: (\S+)"})


@pytest.mark.parametrize("script", ["yes", "yes >&2"])
def test_a_program_that_prints_for_ever_is_stopped(bench, monkeypatch, script):
    monkeypatch.setattr(capture, "MOST_BYTES", 2**24)
    with pytest.raises(EvaluationError, match="past the limit"):
        bench.run(["sh", "-c", script], timeout=None)
