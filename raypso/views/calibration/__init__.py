"""How well a fit's measurements are matched, and how well they determine each parameter."""
