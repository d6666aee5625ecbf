"""What is known of each design, and so which are verified, feasible, best or on the front."""
