"""Continuous-time Markov chains: mean time, loss by time t, steady state. Knows no storage."""
