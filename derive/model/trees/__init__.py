"""Fault trees as plain data, and their split into what is static and what needs a chain."""
