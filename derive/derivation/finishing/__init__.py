"""What is done to a derivation once it is written: pruning, testing, abridging and renumbering."""
