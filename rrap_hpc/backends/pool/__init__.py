"""The back end that uses this machine's cores, through child processes."""
