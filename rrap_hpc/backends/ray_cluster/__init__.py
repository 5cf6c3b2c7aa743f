"""Start or join Ray, watch its nodes, and feed tasks to its workers."""
