"""Reproduces the experiments of Abdullah et al. (2016, §6), and compares their feature maps with ours."""
