"""One launcher for each kind of cluster."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, ValidationError

from raypso.errors import InputError
from raypso.evaluation.cluster import require_posix
from raypso.launch.launchers.address import Address
from raypso.launch.launchers.farm import Farm
from raypso.launch.launchers.kuberay import KubeRay
from raypso.launch.launchers.machines import Machines
from raypso.launch.launchers.slurm import Slurm

AnyLauncher = Annotated[Address | Machines | Slurm | Farm | KubeRay, Field(discriminator="kind")]
_BY_OPTION: dict[str, type[AnyLauncher]] = {
    "address": Address,
    "cluster": Machines,
    "slurm": Slurm,
    "farm": Farm,
    "kuberay": KubeRay,
}


def choose(options: Mapping[str, Any]) -> AnyLauncher:
    """The launcher that the command line's options name, with the others as its fields."""
    given = {name: value for name, value in options.items() if value not in (None, ()) and value is not False}
    if len(kinds := [name for name in _BY_OPTION if name in given]) != 1:
        raise InputError("launch needs exactly one of --address, --cluster, --slurm, --farm and --kuberay")
    if kinds != ["address"]:
        require_posix(f"--{kinds[0]}", "use --address")
    try:
        return _BY_OPTION[kinds[0]].model_validate({k: v for k, v in given.items() if v is not True})
    except ValidationError as error:
        problem = error.errors()[0]
        rules = {
            "extra_forbidden": f"does not apply to --{kinds[0]}",
            "missing": f"is needed with --{kinds[0]}",
        }
        rule = rules.get(problem["type"]) or re.sub("^(Value error,|Input) ", "", problem["msg"])
        raise InputError(f"--{str(problem['loc'][0]).replace('_', '-')} {rule}") from None
