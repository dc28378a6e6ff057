"""The two sub-problems of a slot: tuned, and through CVXPY as the paper poses them."""
