"""Scripts that each derive a result with exactrel, assert it, and write a page."""
