"""Units, the words for quantities, times and periods, for payloads and files alike."""
