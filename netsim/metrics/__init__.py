"""What a run measures: how a metric is declared, and the metrics that every run has."""
