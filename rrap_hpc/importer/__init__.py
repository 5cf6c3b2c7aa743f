"""From a user's table to a problem's records. Every guess about a table is made here."""
