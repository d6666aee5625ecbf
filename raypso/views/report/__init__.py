"""One HTML page about a run or comparing several, and its figures."""
