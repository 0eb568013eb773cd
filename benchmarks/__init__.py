"""Measurements for the documentation. They are no part of the tests."""
