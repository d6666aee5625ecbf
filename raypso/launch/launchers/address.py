"""`--address`: a Ray cluster that is already running."""

import functools
from typing import Literal
from urllib.parse import urlsplit

from pydantic import field_validator

from raypso.launch.jobs_api import JobsApi
from raypso.launch.launchers.base import Launcher
from raypso.launch.launchers.jobs import Jobs


class Address(Jobs):
    kind: Literal["address"] = "address"
    address: str

    @field_validator("address")
    @classmethod
    def _dashboard_url(cls, given: str) -> str:
        text = given.strip()
        url = urlsplit(text if "://" in text else f"http://{text}")
        if url.username or url.password or url.query:
            raise ValueError("must hold no password or query. Put the token in ~/.ray/auth_token")
        if url.scheme not in ("http", "https") or not url.hostname or text == "auto":
            raise ValueError("needs the address of Ray's dashboard, such as http://HEAD:8265")
        port = ":8265" if url.port is None and "://" not in text else ""
        return f"{url.scheme}://{url.netloc}{port}{url.path.rstrip('/')}"

    @functools.cached_property
    def api(self) -> JobsApi:
        return JobsApi(self.address)

    def same_cluster(self, other: Launcher) -> bool:
        return isinstance(other, Address) and other.address == self.address

    def __str__(self) -> str:
        return self.address
