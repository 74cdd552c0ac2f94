"""Offline pages: what they are made of, and the one way to draw them."""
