"""What the commands of all servers have in common."""
