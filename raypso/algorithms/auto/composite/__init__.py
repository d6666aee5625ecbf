"""The strategy for an objective whose formula is known: model its components, and apply the formula."""
