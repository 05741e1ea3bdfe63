"""The states that rules generate, and the transitions between them, held in arrays."""
