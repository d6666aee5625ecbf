"""Real services on test hosts: Ray, sshd, Slurm and Grid Engine."""

import secrets
import shutil
import subprocess

from tests.launch.hosts import ADDRESSES, HOME, PATIENCE, wait_for

URL = f"http://{ADDRESSES['head']}:8265"
# A silent node is given up in about 20 s, which leaves room for a busy test machine.
HEALTH_CHECKS = {
    "RAY_health_check_initial_delay_ms": "0",
    "RAY_health_check_period_ms": "1000",
    "RAY_health_check_timeout_ms": "4000",
    "RAY_health_check_failure_threshold": "4",
}
# Unless it is told its agents' ports, a raylet gives them 15 s to start, which a busy machine can miss.
NODE_OPTIONS = [
    "--dashboard-agent-grpc-port=52366",
    "--metrics-export-port=52367",
    "--runtime-env-agent-port=52368",
    "--object-store-memory=100000000",
    "--include-log-monitor=false",
]


def give_token(host, token):
    (host.home / ".ray").mkdir(exist_ok=True)
    (host.home / ".ray/auth_token").write_text(token)
    (host.home / ".ray/auth_token").chmod(0o600)


class RayCluster:
    """A head that takes no work, and workers of one CPU. None of them has raypso."""

    def __init__(self, lab, token, workers):
        self.lab, self.token = lab, token
        self.start(workers)

    def start(self, workers):
        self.head = self.lab.boot("head")
        give_token(self.head, self.token)
        options = ["--head", "--num-cpus=0", "--dashboard-host=0.0.0.0", *NODE_OPTIONS]
        self.head.run("ray", "start", *options, env=HEALTH_CHECKS)
        self.nodes = {}
        self.join(*workers)

    def join(self, *names):
        options = [f"--address={self.head.address}:6379", "--num-cpus=1", *NODE_OPTIONS]
        starting = []
        for name in names:
            host = self.nodes[name] = self.lab.boot(name)
            give_token(host, self.token)
            starting.append(host.start("ray", "start", *options))
        assert [process.wait() for process in starting] == [0] * len(names)

    def kill(self):
        for host in (self.head, *self.nodes.values()):
            host.kill()


def start_sshd(laptop, hosts):
    """Let the laptop's ~/.ssh/raypso in on each host."""
    (laptop.home / ".ssh").mkdir(exist_ok=True)
    key = laptop.home / ".ssh/raypso"
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key], check=True)
    for host in hosts:
        shutil.copy(f"{key}.pub", host.home / "authorized_keys")
        (host.home / ".profile").write_text(". ~/.bashrc\n")
        host.run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", "host_key")
        host.run("mkdir", "/run/sshd")
        settings = [f"AuthorizedKeysFile={HOME}/authorized_keys", "StrictModes=no", "UsePAM=no"]
        host.run("/usr/sbin/sshd", "-f", "/dev/null", "-h", f"{HOME}/host_key", *(f"-o{s}" for s in settings))


SLURM_CONF = """
ClusterName=test
SlurmctldHost=laptop
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=/run/munge.socket,cred_expire=15
StateSaveLocation=/tmp/slurm-state
SlurmdSpoolDir=/tmp/slurmd
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=1000
GresTypes=gpu
SchedulerParameters=sched_interval=1,batch_sched_delay=0
MessageTimeout=30
ReturnToService=2
NodeName=node[1-2] CPUs=2 RealMemory=4000 Gres=gpu:1
JobSubmitPlugins=lua
PartitionName=short Nodes=ALL Default=YES
PartitionName=strict Nodes=ALL
"""
# The partition `strict` forbids requeueing.
JOB_SUBMIT = """
function slurm_job_submit(job, partitions, user)
  if job.partition ~= "strict" then return slurm.SUCCESS end
  if job.requeue == 1 then return slurm.ERROR end
  job.requeue = 0
  return slurm.SUCCESS
end
function slurm_job_modify() return slurm.SUCCESS end
"""


def start_slurm(login, nodes):
    (login.lab.shared / "slurm.conf").write_text(SLURM_CONF)
    (login.lab.shared / "gres.conf").write_text("Name=gpu File=/dev/zero\n")
    (login.lab.shared / "job_submit.lua").write_text(JOB_SUBMIT)
    key = secrets.token_bytes(64)
    for host in (login, *nodes):
        host.environment["SLURM_CONF"] = "/mnt/shared/slurm.conf"
        (host.home / "munge.key").write_bytes(key)
        files = [
            "--socket=/run/munge.socket",
            *(f"--{kind}-file=/run/munge.{kind}" for kind in ("pid", "log", "seed")),
        ]
        host.run("munged", "--force", f"--key-file={HOME}/munge.key", *files)
        host.start("slurmctld" if host is login else "slurmd", "-D")
    idle = f"{len(nodes)} idle"
    wait_for(
        lambda: login.run("sinfo", "-hp", "short", "-o", "%D %t", status=None).stdout.strip() == idle,
        "Slurm's nodes",
    )


# Debian's own set-up, in a cell on the shared disk, for jobs of root's that start within a second.
GRID_ENGINE = r"""
debian=/usr/share/gridengine
mkdir -p $SGE_ROOT/default/common /tmp/sge/qmaster/job_scripts /tmp/sge/spooldb
cd $SGE_ROOT
ln -s /var/lib/gridengine/bin /var/lib/gridengine/lib /var/lib/gridengine/util /var/lib/gridengine/utilbin .
sed 's|/var/spool/gridengine|/tmp/sge|; s/sgeadmin/none/' $debian/default-bootstrap >default/common/bootstrap
echo laptop >default/common/act_qmaster
$debian/scripts/init_cluster $SGE_ROOT default /tmp/sge/spooldb root
sed -E 's|/var/spool/gridengine/execd|/tmp|; s/^(min_.id).*/\1 0/; s|/usr/bin/mail|/bin/true|
  s/^(login_shells).*/\1 none/; s/^(load_report_time).*/\1 00:00:02/' $debian/default-configuration >conf
/usr/lib/gridengine/spooldefaults configuration conf
/usr/sbin/sge_qmaster
until qconf -as laptop; do sleep 0.2; done
qconf -ah node1,node2
qconf -ssconf | sed -E 's/^(schedule_interval).*/\1 0:0:1/' >scheduler
qconf -Msconf scheduler
printf '%s\n' 'pe_name smp' 'slots 9' 'user_lists NONE' 'xuser_lists NONE' 'start_proc_args NONE' \
  'stop_proc_args NONE' 'allocation_rule $pe_slots' 'control_slaves FALSE' 'job_is_first_task TRUE' \
  'urgency_slots min' 'accounting_summary FALSE' 'qsort_args NONE' >smp
qconf -Ap smp
qconf -sq | sed -E 's/^(qname).*/\1 all.q/; s/^(hostlist).*/\1 node1 node2/; s/^(slots).*/\1 2/
  s/^(pe_list).*/\1 smp/; s/^(load_thresholds).*/\1 NONE/' >queue
qconf -Aq queue
"""


def start_grid_engine(login, nodes):
    for host in (login, *nodes):
        host.environment |= {"SGE_ROOT": "/mnt/shared/sge", "SGE_CELL": "default"}
        host.environment |= {"SGE_QMASTER_PORT": "6444", "SGE_EXECD_PORT": "6445"}
    assert login.start("sh", "-ec", GRID_ENGINE).wait(PATIENCE) == 0, (login.disk / "console").read_text()
    for node in nodes:
        node.start("/usr/sbin/sge_execd")
    wait_for(lambda: "all.q" not in login.run("qstat", "-f", "-qs", "u").stdout, "Grid Engine's hosts")
