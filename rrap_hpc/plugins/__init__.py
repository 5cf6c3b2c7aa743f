"""Users' code: which files are theirs, and which of them a plug-in loads."""
