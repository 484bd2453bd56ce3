"""`dpda view` of a running team: it only listens, and sends the user's commands."""
