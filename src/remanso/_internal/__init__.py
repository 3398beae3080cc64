"""All of Remanso but its public names. Anything here may change in any release."""
