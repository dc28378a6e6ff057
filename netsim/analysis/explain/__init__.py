"""`explain`, which says why a sensor, a packet or a slot fared as it did."""
