"""Child processes on this machine's cores, and the threads that feed them tasks."""
