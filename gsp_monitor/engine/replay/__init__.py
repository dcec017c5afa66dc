"""The engine run over a recording, and its true error."""
