"""Carry one agent's packets over DDS, on a thread of its own."""
