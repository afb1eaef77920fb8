"""From a problem to a bound ε on tracking error, and the gains that it is about.

Symbols are those of "Notation" in docs/proofs.md, and "Proof:" in a docstring names a section of
that page, or of one that it links to. Times are in seconds. ε has the unit of y1, which is metres
for a robot.
"""
