// KHR_materials_ior. An index of 0 stands for an endless one.
void apply_ior(inout MgSurface surface) {
    float ratio = (mg_material.ior - 1.0) / (mg_material.ior + 1.0);
    surface.f0 = vec3(ratio * ratio);
}
