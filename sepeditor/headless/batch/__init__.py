"""Running many jobs, on this computer or on a cluster."""
