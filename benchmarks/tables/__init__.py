"""The manual's tables of results. Each is a function that yields a header and then its rows."""
