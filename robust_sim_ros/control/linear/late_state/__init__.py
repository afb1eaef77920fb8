"""The law that feeds back the newest state as it is, however late, and its checks."""
