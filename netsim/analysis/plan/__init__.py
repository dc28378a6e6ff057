"""The planner, which chooses how many APs a site needs and where they go."""
