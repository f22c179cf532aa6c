"""Beams, powers and rates for a given assignment. `solve` states the problem.

The modules follow the steps of its solution:

1. `roles` says where each stream is decoded and where it must be nulled.
2. `null_space` removes the nulls from the problem, which leaves one multicast problem for each stream.
3. `multicast` finds each stream's gain and a bound on it. It uses `closed_forms`, `local_optimum` and
   `branching` in turn, and the last two rest on `least_distance`.
4. `water_filling` shares the power among the streams.

`group_gains` runs steps 2 and 3 on many streams, in the memory of `workspace`, and turns to `relaxation` for
the bounds that branching leaves open. `convex` has the literature's methods for step 3, and `checker` judges
any beams without the solver. `budget` puts the same steps in another metric, to let the users lose a little
in place of nothing.

The rest of the package comes to all this through `outcome`, which also sends a user's `own_beams`, has
`judging` find what leaks, and shows a user's function the `outcome_view`.

In these modules a stream's *users* are the GBSs that decode it, as in the literature on multicast, and a
beam's *norm* is its power |w|^2.
"""
