"""The sections of a report. Each asks the warehouse at once, and leaves its drawing for later."""
