"""Private: tables, plots and circuit diagrams, from stored results."""
