"""What the live page shows, as plain records, and the feeds that keep them up to date."""
