"""Model `device`: a search among circuits with few qubits and CNOTs. It is not convex."""
