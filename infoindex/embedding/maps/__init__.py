"""Feature maps, which turn a distribution into a vector whose squared distances are close to a divergence."""
