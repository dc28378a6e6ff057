"""The audit, which checks a stored run against the model's rules."""
