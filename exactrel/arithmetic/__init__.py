"""Quantities with units, number systems, enclosures, results and errors."""
