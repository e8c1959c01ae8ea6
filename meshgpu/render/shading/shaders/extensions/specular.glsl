// KHR_materials_specular.
void apply_specular(inout MgSurface surface) {
    float strength = mg_material.specular_strength * specular_strength_map().a;
    vec3 color = mg_material.specular_color * specular_color_map().rgb;
    surface.f0 = min(surface.f0 * color, 1.0) * strength;
    surface.f90 = strength;
}
