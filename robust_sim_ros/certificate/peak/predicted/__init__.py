"""The bound for a loop that predicts its state. Proof: "Feeding back a predicted state"."""
