"""A second opinion on the peak bound, written from the statement of the guarantee alone.

Only `subject` imports robust_sim_ros, and only its public `certify`. The rest is numpy and scipy.
"""
