"""The algorithms: ask/tell state machines over arrays in the unit cube. No Ray, files or clock."""
