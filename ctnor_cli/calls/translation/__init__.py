"""Packets that address translation shows under several addresses, as one packet between the real parties."""
