"""Monte Carlo simulation of slots: drawing channels and noise, and averaging over the draws."""
