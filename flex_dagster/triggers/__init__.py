"""What starts a run or an alert with nobody there: schedules and sensors."""
