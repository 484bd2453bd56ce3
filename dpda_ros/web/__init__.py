"""The live page: its server, and in static/ its own code."""
