"""The planner, which chooses a method and its codes, and the calibration, which measures the recall of each effort."""
