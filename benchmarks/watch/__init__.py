"""The watch's sensitivity, false events, processor time and memory."""
