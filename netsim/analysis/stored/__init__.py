"""A stored run's physics and events, rebuilt for the audit, `explain` and the bound."""
