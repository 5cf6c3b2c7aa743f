"""Expand a command's keys into runs or solves, hand them to a back end, and store the results."""
