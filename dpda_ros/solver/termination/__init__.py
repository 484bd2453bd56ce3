"""How a team decides that it is done, whatever the method: residuals, the check, certificates."""
