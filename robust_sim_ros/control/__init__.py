"""The interface law and its monitor: states in, a command and a verdict out."""
