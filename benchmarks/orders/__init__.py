"""Orders, on the virtual clock."""
