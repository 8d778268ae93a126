"""Private: Young diagrams, irreducible representations and random gates."""
