"""A file per algorithm, each written with public names only."""
