"""What is to be launched, whatever the cluster."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from raypso.api.runs import reopen
from raypso.errors import InputError
from raypso.evaluation import bundle, preflight
from raypso.launch import transfer
from raypso.proposals.population import check_population
from raypso.store import format
from raypso.study.loading import load_study, parse_assignment
from raypso.study.study import Study, blaming

JOB_MODULE = "raypso.cli.job"
EXIT_LINE = "The job ended with status"


@dataclass(frozen=True)
class Plan:
    study: Study
    file: Path  # the study's
    out: Path
    job: str  # the name of this submission: lower-case letters, digits and hyphens
    resume: bool = False
    assignments: Sequence[str] = ()
    retry_failed: bool = False

    @functools.cached_property
    def files(self) -> bundle.Bundle:
        return bundle.of_study(self.study)

    @property
    def uploaded_file(self) -> str:
        """The study file's path from the root of `files`."""
        return "./" + PurePosixPath(self.files.folder, self.file.name).as_posix()

    @property
    def local_arguments(self) -> list[str]:
        """For a cluster that shares this machine's files."""
        return self.arguments(str(self.file), str(self.out))

    def arguments(self, file: str, run_dir: str) -> list[str]:
        """The arguments of `remote.job`, given where the study and the run are on the cluster."""
        settings = [f"--set={assignment}" for assignment in self.assignments]
        return [file, f"--out={run_dir}", *settings, *["--retry-failed"] * self.retry_failed]


def study_for(file: Path, run_dir: Path, assignments: Sequence[str], history: Sequence[str] = ()) -> Study:
    """The study as it is to start, or to go on if the directory holds its run."""
    overrides = dict(map(parse_assignment, assignments)) | ({"run.history": list(history)} if history else {})
    if not transfer.holds_run(run_dir):
        return load_study(file, overrides)
    # A number of workers that was given for the last place does not move with the run.
    study = load_study(file)
    return reopen(run_dir, study.file, {"run.workers": study.settings.run.workers, **overrides})


def check(study: Study) -> None:
    """Find what is wrong without the simulator or the objective's packages, which only the nodes need."""
    settings = study.settings
    with blaming(study.file):
        if settings.run.workers == 0:
            raise InputError(
                "run.workers = 0 evaluates without Ray, so on no cluster. Give --workers, or remove it."
            )
        if "RAY_AUTH_TOKEN" in settings.cluster.env:
            raise InputError(
                "cluster.env is saved with the run, so put the token in ~/.ray/auth_token instead"
            )
        source = (settings.problem.objective or "").rpartition(":")[0].strip().replace("\\", "/")
        if source.endswith(".py") and not (Path(source).is_absolute() or (study.folder / source).is_file()):
            raise InputError(f"problem.objective: there is no file {source} in {study.folder}")
        if settings.problem.commands:
            preflight.verify(study, runs_here=False)
        check_population(study)


def log_file(out: Path, job: str) -> Path:
    return out / format.LOGS / f"{job}.log"
