"""What every kernel is built on: compiling, vectors, memory, threads and random numbers."""
