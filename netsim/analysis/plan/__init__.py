"""Choosing how many APs a site needs, and where they go."""
