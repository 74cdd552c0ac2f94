"""The search for a tuning: what to ask of it, the optimiser, its journal and its report."""
