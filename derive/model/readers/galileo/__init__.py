"""Dynamic fault trees in the Galileo format (.dft)."""
