"""`--farm`: the driver and Ray's head stay on this host, and a scheduler's small jobs join as nodes.

`supervisor` runs here, `queue` keeps the jobs coming, `job` runs in each, and `folder` is what they share.
"""
