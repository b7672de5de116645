"""The parts of ``method="auto"``. docs/architecture.md says how they fit together."""
