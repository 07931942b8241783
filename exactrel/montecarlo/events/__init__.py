"""Event simulation of real systems. Importing these modules loads numba."""
