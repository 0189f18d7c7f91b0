"""Tests of the calls themselves: how long they take, and how often they fail."""
