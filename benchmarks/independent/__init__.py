"""A second opinion on the peak bound, written from the statement of the guarantee alone.

Only `subject` imports robust_sim_ros. The rest is numpy and scipy. `simulator` and `adversary` are
for the late-state law, and `predicting` is for the predicting law.
"""
