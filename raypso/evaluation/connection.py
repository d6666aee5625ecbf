"""Choosing the Ray that a run uses, and giving its nodes the study."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from raypso.evaluation import bundle, cluster
from raypso.study.study import Study


@contextlib.contextmanager
def connected(study: Study, address: str | None, shared_files: bool = False) -> Iterator[bool]:
    """Ray, for as long as the block lasts. It yields whether this is a private Ray.

    The choice is, in order: the caller's own, the one at `address`, that of the Ray job which this
    process is, and a private one.
    """
    if cluster.is_running():
        with cluster.fresh_session():
            yield False
    elif cluster.is_external(address):
        with tempfile.TemporaryDirectory() as staging:
            environment = _runtime_env(study, None if shared_files else Path(staging))
            with cluster.joined(address or "auto", environment):
                yield False
    else:
        run = study.settings.run
        with cluster.private(run.workers, run.resources.get("cpus", 1)):
            yield True


def _runtime_env(study: Study, staging: Path | None) -> dict[str, Any]:
    """What the nodes need, less what a surrounding job has set, which Ray refuses to be given again."""
    of_job = cluster.job_environment() or {}
    fields: dict[str, Any] = {}
    variables = dict(study.settings.cluster.env)
    if staging:
        fields["py_modules"] = [str(Path(__file__).parents[1])]
        if study.settings.cluster.pip:
            fields["pip"] = {"packages": list(study.settings.cluster.pip), "pip_check": False}
        if "working_dir" in of_job:
            if study.folder.is_relative_to(Path.cwd()):
                variables[cluster.STUDY_COPY_VARIABLE] = os.path.relpath(study.folder)
        elif study.file:
            files = bundle.of_study(study)
            (staging / "study.zip").write_bytes(bundle.zipped(files.files))
            fields["working_dir"] = str(staging / "study.zip")
            variables[cluster.STUDY_COPY_VARIABLE] = files.folder
    return _without(fields, of_job) | {"env_vars": _without(variables, of_job.get("env_vars", {}))}


def _without(entries: dict[str, Any], taken: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in entries.items() if name not in taken}
