"""Line-up competition."""
