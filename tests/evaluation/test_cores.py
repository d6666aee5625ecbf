import os
import shutil

import pytest

import raypso
from raypso.evaluation import cores
from tests.support import write_study

RANK = """
echo "$OMPI_COMM_WORLD_SIZE $OMP_NUM_THREADS $(env -u OMP_NUM_THREADS nproc)" >>"$1"
[ "$OMPI_COMM_WORLD_RANK" != 0 ] || echo "value = $2"
"""
MPIRUN = "mpirun --allow-run-as-root --mca oob_tcp_if_include lo -np {{cpus}} sh rank.sh LOG {{a}}"


@pytest.mark.skipif(not os.environ.get("CI") and not shutil.which("mpirun"), reason="needs Open MPI")
@pytest.mark.parametrize(("workers", "cpus", "script"), [(0, os.cpu_count() + 1, True), (2, 2, False)])
def test_each_rank_has_a_slot_one_thread_and_any_core(tmp_path, request, workers, cpus, script):
    if workers:
        request.getfixturevalue("shared_ray")
    line = MPIRUN.replace("LOG", str(tmp_path / "ranks"))
    (tmp_path / "rank.sh").write_text(RANK)
    (tmp_path / "run.sh").write_text(line)
    command = ["sh", "run.sh"] if script else line.split()
    study = f"[problem]\ncommand = {command}\ntemplates = ['*.sh']\n[variables]\na = [0, 1]"
    result = raypso.run(write_study(tmp_path, study), max_evals=4, workers=workers, resources={"cpus": cpus})
    assert result.fun == result.params["a"]
    everywhere = len(os.sched_getaffinity(0))
    assert (tmp_path / "ranks").read_text().splitlines() == [f"{cpus} 1 {everywhere}"] * 4 * cpus


def test_a_program_without_ranks_keeps_its_threads(tmp_path, shared_ray):
    command = ["sh", "-c", "echo value = $((10 * {{cpus}} + OMP_NUM_THREADS)) # {{a}}, and no mpirun"]
    study = write_study(tmp_path, f"[problem]\ncommand = {command}\n[variables]\na = [0, 1]")
    assert raypso.run(study, max_evals=1, workers=1, resources={"cpus": 3}).fun == 33


def test_the_users_own_settings_stay(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    monkeypatch.setenv("MKL_NUM_THREADS", "8")
    monkeypatch.setenv("OMPI_MCA_hwloc_base_binding_policy", "socket")
    added = cores.for_ranks(8) | cores.mpi_defaults()
    assert added["MKL_NUM_THREADS"] == "1"
    assert not added.keys() & {"OMP_NUM_THREADS", "OMPI_MCA_hwloc_base_binding_policy"}
