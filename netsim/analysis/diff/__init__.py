"""`diff`, which finds where two stored runs first differ."""
