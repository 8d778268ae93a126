"""Private: the ensembles whose members a group takes to each other."""
