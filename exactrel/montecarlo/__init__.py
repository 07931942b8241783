"""Monte Carlo estimates, which check the solved values from outside."""
