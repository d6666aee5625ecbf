"""What `launch` runs on a cluster's head, as `python -m raypso.cli.job`. It is not for typing."""

import sys

from raypso.cli.terminal import display
from raypso.launch.remote import job

if __name__ == "__main__":
    with display() as show:
        sys.exit(job.main(show))
