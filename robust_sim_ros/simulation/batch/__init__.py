"""Many seeded runs at once."""
