"""The back end that uses Ray, on this machine or on a cluster."""
