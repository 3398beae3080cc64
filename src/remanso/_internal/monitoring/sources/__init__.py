"""This package takes readings from MQTT brokers, Modbus devices and log files."""
