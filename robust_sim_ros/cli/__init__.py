"""The `robust-sim` command."""

from .main import main

__all__ = ["main"]
