"""interface_node: states and offers in, commands and the verdict out."""
