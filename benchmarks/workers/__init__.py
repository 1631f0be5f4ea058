"""Programs that time one tool each, in a process and an environment of their own.

A worker reads a JSON request on standard input and prints a JSON answer (see `protocol`).
"""
