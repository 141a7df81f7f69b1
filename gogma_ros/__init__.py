"""Global LiDAR relocalization by globally optimal Gaussian mixture alignment."""
