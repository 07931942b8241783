"""The risk of a system with bursts: exact for one group, and between proven bounds for all."""
