"""What-if questions about a study or a spec: solve, sweep and sensitivity."""
