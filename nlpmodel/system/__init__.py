"""What is asked of the operating system: signals, processes, clusters and the disk."""
