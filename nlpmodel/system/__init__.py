"""Dealings with the operating system: signals, processes, clusters, the disk and late imports."""
