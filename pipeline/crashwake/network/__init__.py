"""The road network as flat arrays, and the searches that pairing, routing and resilience share."""
