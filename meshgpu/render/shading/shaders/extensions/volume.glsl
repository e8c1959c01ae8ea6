// KHR_materials_volume.
in mat3 v_to_mesh;  // for lengths, since the thickness is in the mesh's units

// Moves `position` to where the eye's ray leaves the volume, and returns the share of light that gets through.
vec3 through_volume(MgSurface surface, inout vec3 position) {
    float ratio = mg_material.ior > 0.0 ? 1.0 / mg_material.ior : 0.0;
    vec3 ray = unit(refract(-surface.view, surface.normal, ratio));
    float shrunk = length(v_to_mesh * ray);
    float way = shrunk > 0.0 ? mg_material.thickness * thickness_map().g / shrunk : 0.0;
    position += way * ray;
    if (mg_material.attenuation_distance <= 0.0 || way <= 0.0) return vec3(1.0);
    vec3 color = mg_material.attenuation_color;
    return pow(max(color, 1e-30), vec3(way / mg_material.attenuation_distance)) * vec3(greaterThan(color, vec3(0.0)));
}
