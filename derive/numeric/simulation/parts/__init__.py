"""Simulating a system of independent parts without the graph of the whole.

`history` runs each part alone over a stretch of time, and merges their jumps in the order of time. `conditions`
says what holds after each jump. `settling` finds how long the parts take to forget their start. `experiments`
observes, and `measures` writes each measure in terms of what is observed.
"""
