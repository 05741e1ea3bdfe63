"""Structure functions: conditions over independent parts, their decision diagrams and their probabilities."""
