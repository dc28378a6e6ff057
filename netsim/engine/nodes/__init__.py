"""The SimPy processes of a run: the sensors, the APs, the CPU, and the channels between them."""
