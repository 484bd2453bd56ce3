"""A whole team on this machine, one process an agent."""
