"""The simulation engine: the SimPy nodes, stepping, whole runs, reruns and single slots."""
