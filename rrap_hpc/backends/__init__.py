"""Where tasks are carried out: in child processes on this machine, or on a Ray cluster."""
