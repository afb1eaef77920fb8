"""From a problem to a bound ε on tracking error, and the gains that it is about."""
