"""What VRM's extensions change about a glTF."""

from meshgpu.read.formats.gltf.document import Document, extension


def toon_materials(document: Document) -> set[int]:
    """Those whose shader is MToon. VRM 0 lists them apart, in the order of the materials."""
    materials, vrm = document.json.get("materials", ()), extension(document.json, "VRM")
    toon = {at for at, item in enumerate(materials) if extension(item, "VRMC_materials_mtoon") is not None}
    if isinstance(vrm, dict) and isinstance(listed := vrm.get("materialProperties"), list):
        toon |= {at for at, item in enumerate(listed) if isinstance(item, dict) and item.get("shader") == "VRM/MToon"}
    return toon
