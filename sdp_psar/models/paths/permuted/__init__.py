"""Model `paths` for uses that may be permuted: parallel storage, and that with no causal order."""
