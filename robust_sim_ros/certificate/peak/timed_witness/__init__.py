"""The witness of a predicting loop, which chooses the timing as well as the disturbance."""
