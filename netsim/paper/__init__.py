"""The code behind `netsim figures`, which regenerates the paper's figures and tests its claims."""
