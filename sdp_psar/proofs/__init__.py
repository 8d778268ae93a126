"""Private: exact certificates. The verifier uses no solver and no floating point."""
