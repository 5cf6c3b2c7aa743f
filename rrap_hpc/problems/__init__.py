"""The model of a problem and of its designs, and their conversion to and from plain records."""
