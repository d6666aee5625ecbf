"""Which evaluations each design gets, and how the budget is spent."""
