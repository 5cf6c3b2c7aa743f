"""Find, load and hash users' code, and watch which of their files it reads."""
