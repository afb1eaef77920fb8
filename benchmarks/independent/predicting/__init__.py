"""A simulator and an adversary for the predicting law, whose events fall at any time."""
