"""The peak method: the error's reachable set, enclosed in a sum of ellipsoids.

docs/guarantee.md has the proof, in the same notation.
"""
