"""Private: gate families, their function spaces, and gate files."""
