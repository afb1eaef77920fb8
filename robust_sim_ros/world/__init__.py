"""What is where: shapes, grids and map files, and the exact clearance from them."""
