"""What VRM's extensions change about a glTF."""

from meshgpu.read.formats.gltf.document import Document, extension


def toon_materials(document: Document) -> set[int]:
    """Those whose shader is MToon. VRM 0 lists them apart, in the order of the materials."""
    materials = document.json.get("materials", ())
    listed = (extension(document.json, "VRM") or {}).get("materialProperties", ())
    return {at for at, item in enumerate(materials) if extension(item, "VRMC_materials_mtoon") is not None} | {
        at for at, item in enumerate(listed) if item.get("shader") == "VRM/MToon"
    }
