// KHR_materials_pbrSpecularGlossiness, which has no metals and no dielectrics.
void apply_specular_glossiness(inout MgSurface surface, vec3 base) {
    vec4 texel = specular_glossiness_map();
    surface.metallic = 0.0;
    surface.f0 = mg_material.specular * texel.rgb;
    surface.roughness = clamp(1.0 - (1.0 - mg_material.roughness) * texel.a, 0.0, 1.0);
    surface.diffuse = base * (1.0 - surface.f0);  // the BRDF takes off the largest channel too
}
