"""Model order selection: how K = "auto" chooses the number of atoms."""
