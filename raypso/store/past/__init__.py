"""The rows that a run takes from its `history`: reading them, scoring them again, and keeping them."""
