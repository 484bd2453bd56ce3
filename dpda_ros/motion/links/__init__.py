"""The packets between robots: whom to heed, when to speak, and through whom."""
