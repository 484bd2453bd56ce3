"""Orders: their records, the gossip that spreads them, bids and trades, and carrying them."""
