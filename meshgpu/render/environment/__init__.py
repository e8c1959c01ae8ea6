"""Environment maps on the GPU: prefiltering them, keeping them, and drawing them as the sky."""
