"""`netsim fit`: a path loss and the walls' losses from a site survey."""
