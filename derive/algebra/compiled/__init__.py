"""Inner loops, written once in a small part of Python, that run as machine code where llvmlite is at hand."""
