"""`check`, which tries a user's own part against its contract."""
