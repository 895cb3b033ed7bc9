"""A signal whose mean follows known columns: a regression, and the usual fit of what it leaves."""
