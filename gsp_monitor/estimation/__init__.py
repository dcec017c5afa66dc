"""What each sensor would read now: one state, and one step that moves it. Internal."""
