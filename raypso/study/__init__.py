"""What the user asked for: variables, goals and settings, and the map to and from the unit cube."""
