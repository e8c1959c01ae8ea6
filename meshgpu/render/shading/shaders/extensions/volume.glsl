// KHR_materials_volume.
in float v_scale;

// Moves `position` to where the eye's ray leaves the volume, and returns the share of light that gets through.
vec3 through_volume(MgSurface surface, inout vec3 position) {
    float way = mg_material.thickness * thickness_map().g * v_scale;
    float ratio = mg_material.ior > 0.0 ? 1.0 / mg_material.ior : 0.0;
    position += way * unit(refract(-surface.view, surface.normal, ratio));
    if (mg_material.attenuation_distance <= 0.0) return vec3(1.0);
    return pow(max(mg_material.attenuation_color, 1e-9), vec3(way / mg_material.attenuation_distance));
}
