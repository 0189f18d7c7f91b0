"""The network's map: hosts' dependencies joined service to service."""
