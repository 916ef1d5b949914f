"""The algorithms. They see unit-norm atoms and unit-norm signals, and know nothing of studies."""
