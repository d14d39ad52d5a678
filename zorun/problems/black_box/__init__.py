"""Objectives that are given as a function: users' own, the test functions and the standard suites."""
