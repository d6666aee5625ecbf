"""What a launch tells its user meanwhile."""

import logging

say = logging.getLogger("raypso").warning
