"""How soon the interface answers a state, beside a node that does nothing else."""
