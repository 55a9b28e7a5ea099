"""What one attempt does to its inputs."""
