"""The SE(3) domain, bounds, branch and bound, and pairwise registration."""
