"""The page that a study ends in, and the tables on it."""
