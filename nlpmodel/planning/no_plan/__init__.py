"""Why there is no plan: proofs, and the changes that would give one."""
