"""The files that exactrel reads and writes."""
