"""The divergences of all pairs of rows.

`pairwise` is the public function. `pairs` cuts a matrix into tiles and chooses how to compute them: `direct` takes one
pair at a time, and `expanded` takes whole tiles, with the rows of `prepared` and the loops of `joint_sums`. `files` and
`tsv` write a matrix of any size, and `ordination` finds its principal coordinates.
"""
