"""The kernel of the discrete-event simulation."""
