"""Fleets on maps, on the virtual clock."""
