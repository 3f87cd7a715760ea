"""From a component and its draws to curves of unavailability and counts of events."""
