"""The limits that a recording shows: disturbance, noise and latency. Observed, not proven."""
