"""Turn a user's parts table into a problem's records. Every guess at its meaning is made here."""
