"""Reading a store part by part, and writing it in the forms that simulators read."""
