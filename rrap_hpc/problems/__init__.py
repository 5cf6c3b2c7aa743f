"""Read and check a problem, turn it into arrays, and encode and decode its designs."""
