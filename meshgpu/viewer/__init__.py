"""`meshgpu view`: a window, an orbit camera and an overlay."""
