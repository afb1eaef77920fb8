"""The law that feeds back a predicted state, and the checks of its proof's assumptions."""
