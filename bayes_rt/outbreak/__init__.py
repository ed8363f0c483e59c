"""Before there are data: the size of a cluster, and contact tracing."""
