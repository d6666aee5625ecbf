"""A study whose progress the tests control, and ways to look at its runs."""

import json

import raypso
from tests.launch.hosts import wait_for

# An evaluation waits while its node's ~/hold names an id that it has reached, and says so in ~/held.
MODEL = """
import pathlib, time
import raypso

def cost(params):
    hold, id = pathlib.Path.home() / "hold", raypso.context().id
    while True:
        try:
            if id < int(hold.read_text() or 0):
                break
        except FileNotFoundError:
            break
        hold.with_name("held").touch()
        time.sleep(0.1)
    time.sleep(PAUSE)
    return float((params["x"] ** 2).sum())
"""

STUDY = """
[problem]
objective = "model.py:cost"
[variables]
x = { low = -5, high = 5, size = 3 }
[algorithm]
name = "constriction"  # it has no schedule, so a budget can be extended without changing the search
particles = 8
[run]
max_evals = 64
seed = 1
mode = "sync"
"""

# Two steps, a rule, a formula and two scenarios, with a library, a script and the scenarios above the
# study's folder. The best design is r = 3k.
DIVIDER = {
    "models/load.lib": "R2 out 0 1k\n",
    "supplies.csv": "name;vdd\nlow;1\nhigh;2\n",
    "power.sh": """awk "BEGIN { print \\"power =\\", $1 * $1 / ($2 + 1000) }"\n""",
    "divider/divider.cir": "divider\n.include ../models/load.lib\nV1 in 0 {{vdd}}\nR1 in out {{r}}\n"
    ".control\nop\nlet vout = v(out)\nprint vout\nquit\n.endc\n.end\n",
    "divider/study.toml": """
[problem]
templates = ["divider.cir"]
files = ["../models/load.lib"]
rules = ["r != 2000"]
minimize = "power"
[[problem.steps]]
command = ["ngspice", "-b", "divider.cir"]
[[problem.steps]]
command = ["sh", "../power.sh", "{{vdd}}", "{{r}}"]
when = "vout > 0.15"
[variables]
r = { low = "1k", high = "6k", step = "1k" }
[derived]
milliwatts = "1000 * power"
[constraints]
vout = { min = 0.24 }
[scenarios]
list = "../supplies.csv"
screen = false
[algorithm]
name = "grid"
[run]
max_evals = 12
""",
}


# It counts the ranks that ran on its own host with one thread. It first waits until two hosts have a worker.
RANKS = """
touch "/mnt/shared/parallel/$(hostname).seen"
until [ "$(ls /mnt/shared/parallel/*.seen | wc -l)" = 2 ]; do sleep 0.2; done
rank='echo $(hostname) $OMP_NUM_THREADS'
mpirun --allow-run-as-root -np {{cpus}} sh -c "$rank" >ranks
srun -n {{cpus}} sh -c "$rank" >>ranks
echo "value = $(grep -cx "$(hostname) 1" ranks)" # {{x}}
"""
PARALLEL = """
[problem]
command = ["sh", "-e", "ranks.sh"]
templates = ["ranks.sh"]
[variables]
x = [0, 1]
[run]
max_evals = 4
timeout = 200
resources = { cpus = 2 }
"""


def write_parallel(folder):
    folder.mkdir()
    (folder / "ranks.sh").write_text(RANKS)
    (folder / "study.toml").write_text(PARALLEL)


def write_divider(folder):
    for name, text in DIVIDER.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / "divider/study.toml"


def write_study(folder, pause=0.05, more=""):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.py").write_text(MODEL.replace("PAUSE", str(pause)))
    (folder / "study.toml").write_text(STUDY + more)
    return folder / "study.toml"


def hold(hosts, from_id):
    for host in hosts:
        (host.home / "held").unlink(missing_ok=True)
        (host.home / "hold.new").write_text(str(from_id))
        (host.home / "hold.new").replace(host.home / "hold")


def wait_until_held(hosts):
    wait_for(lambda: all((host.home / "held").exists() for host in hosts), "evaluations on every node")


def release(hosts):
    for host in hosts:
        (host.home / "hold").unlink(missing_ok=True)


def status(host, out):
    return json.loads(host.run("raypso", "status", out, "--json").stdout)


def evaluations(run_dir, columns=("id", "status", "params", "value")):
    return raypso.load(run_dir).evaluations.select(columns).to_pylist()


def uninterrupted(folder, **settings):
    """The evaluations of the study, run here in one go."""
    raypso.run(write_study(folder, pause=0), folder / "run", workers=0, **settings)
    return evaluations(folder / "run")


def hosts_that_worked(run_dir):
    return {row["node"].partition("/")[0] for row in evaluations(run_dir, ["node"])}


def files_holding(text, folder):
    return [path for path in folder.rglob("*") if path.is_file() and text.encode() in path.read_bytes()]
