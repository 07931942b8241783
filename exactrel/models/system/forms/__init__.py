"""The closed forms of `system`: the leading terms of its rate of loss.

`results` says which terms make each result, and chooses a method for them. Where a group has one
chunk to a failure domain, `one_chunk`, `fixed_groups` and `random_groups` have formulas in binomials.
On any other layout, `series` finds the terms of lone failures, and `burst_states` those of bursts.
All but `interface`, `open_counts` and `symbols` load sympy.
"""
