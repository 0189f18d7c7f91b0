"""`ctnor monitor`: each new capture against a running baseline that is kept in a folder."""
