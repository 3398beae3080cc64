"""This package analyses a network and a plan: model checks, water balance, supply, side effects and money."""
