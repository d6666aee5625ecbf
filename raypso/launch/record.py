"""launch.json: what the commands after `launch` need to find the job."""

from pathlib import Path
from typing import Self

from pydantic import BaseModel, ValidationError

from raypso.errors import InputError
from raypso.launch.launchers import AnyLauncher
from raypso.launch.plan import log_file
from raypso.store import format
from raypso.store.files import write_atomically


class Record(BaseModel):
    name: str  # the run's, kept from one launch to the next
    job: str
    launcher: AnyLauncher
    study_folder: Path
    collected: bool = False  # the job has ended, and its run and log are here
    detail: str = ""  # why it ended, if the cluster ended it
    left: bool = False  # the cluster could not be asked, and the run went on without it

    @classmethod
    def find(cls, out: Path) -> Self | None:
        try:
            return cls.model_validate_json((out / format.LAUNCH).read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            return None
        except ValidationError:
            raise InputError(
                f"{out / format.LAUNCH} is damaged. Remove it, and use launch --resume --remote-dir."
            ) from None

    def save(self, out: Path) -> None:
        logs = log_file(out, self.job).parent
        logs.mkdir(parents=True, exist_ok=True)
        write_atomically(logs, out / format.LAUNCH, self.model_dump_json(indent=2).encode())
