"""Check a system's rate of loss events, by sampling the parts that are down at a failure.

`karp_luby` serves listed groups, and `importance_sampling` random ones. With bursts,
`shock_sampling` serves both. `sampling` chooses among them, and `verifier` compares the estimate with
the solved value.
"""
