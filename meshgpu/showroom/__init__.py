"""How the viewer and `meshgpu render` present one model: its light, its camera, the ground, and depth cues."""
