"""Keeps the names of earlier releases importing."""
