"""This package detects bursts, rising night flow, pressure out of limits and sensor faults."""
