"""Searches for gains. Nothing that they return is trusted: the bound is proved afterwards."""
