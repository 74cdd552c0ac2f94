"""What both programs use. Nothing here knows of the service or the simulator."""
