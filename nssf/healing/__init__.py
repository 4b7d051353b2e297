"""The rules of self-healing: which instances are dead, and which slices are congested. Pure."""
