"""The ways through a linear system that a derivation can show."""
