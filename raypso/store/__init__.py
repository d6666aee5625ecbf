"""Where evaluations are kept: a run directory of Arrow files, or memory."""
