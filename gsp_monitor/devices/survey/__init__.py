"""What `init` makes of a broker's traffic: families of sensors and a starter configuration."""
