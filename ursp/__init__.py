"""The URSP server: it takes guidance from AFs, and sends each device its URSP rules through the AMF."""
