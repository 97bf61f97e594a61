"""Reads and checks a call's arguments into one `Request`, which nothing changes afterwards."""
