"""Systems of independent parts, solved without the graph of the whole."""
